"""Print a script with which the shell completes bmsd's commands and options.

Examples:
  bmsd completion bash | sudo tee /etc/bash_completion.d/bmsd > /dev/null
  bmsd completion zsh | sudo tee /usr/local/share/zsh/site-functions/_bmsd > /dev/null
"""

import argparse
from pathlib import Path


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("shell", choices=("bash", "zsh"))


def run(args: argparse.Namespace) -> int:
    import shtab

    from bmsd.cli.main import build_parser

    def offer_files(parser: argparse.ArgumentParser) -> None:
        for action in parser._actions:  # argparse has no public way to walk a parser
            if action.type is Path:
                vars(action)["complete"] = shtab.FILE
            elif isinstance(action, argparse._SubParsersAction):
                for command in action.choices.values():
                    offer_files(command)

    offer_files(parser := build_parser())
    print(shtab.complete(parser, args.shell))
    return 0
