"""Print the JSON Schema of the settings file, with which an editor completes and checks keys.

Example: bmsd schema > bmsd.schema.json
"""

import argparse
import json


def configure(parser: argparse.ArgumentParser) -> None:
    """The command has no options."""


def run(args: argparse.Namespace) -> int:
    from bmsd.settings.json_schema import settings_schema

    print(json.dumps(settings_schema(), indent=2))
    return 0
