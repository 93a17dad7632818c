"""The `bmsd` command. Only the chosen command's module is imported, so that it starts quickly."""

import argparse
import importlib
import io
import os
import sys
from collections.abc import Sequence
from importlib.util import find_spec
from types import ModuleType

from bmsd import __version__
from bmsd.errors import BmsdError

GROUPS = {
    "Try it without hardware": {
        "demo": "try everything on a simulated bench",
        "rig": "serve, disturb or inspect a simulated bench",
        "simulate": "run a scenario on a virtual clock",
        "compare": "run a scenario with each balancing strategy",
    },
    "Read the pack's own BMS": {
        "connect": "show its cells, guide a short test and give the verdict",
    },
    "Set up": {
        "init": "write a settings file",
        "check": "validate the settings and print them in full",
        "scan": "compare the chips on the bus with the settings",
        "calibrate": "correct readings against a multimeter",
        "doctor": "check this Pi and say how to fix it",
        "selftest": "test each bleeder, each switch and the hardware latch",
        "password": "set the dashboard's password",
        "schema": "print the JSON Schema of the settings",
        "completion": "print a shell completion script",
    },
    "Run": {
        "run": "run the daemon",
        "web": "serve the dashboard",
        "reload": "apply the edited settings file",
        "safe-state": "force every output off",
    },
    "Watch": {
        "status": "show the live state",
        "events": "list trips, clears and other events",
        "fleet": "list every bench on the broker, worst first",
    },
    "Operate": {
        "clear": "clear latched faults",
        "charge": "switch the charger on or off, or ask for a full charge",
        "load": "switch the load on or off",
        "balance": "start, stop or automate balancing",
        "soc": "set the state of charge by hand",
        "silence": "silence the buzzer",
        "wake": "leave standby",
        "storage": "bring the pack to its storage level",
        "rescue": "bleed an overfull cell or trickle a deeply discharged one",
    },
    "Test a pack": {
        "pack": "name and confirm the pack on the bench",
        "note": "add a note to this visit",
        "triage": "a first verdict, from voltage alone",
        "test": "run a quick, load, capacity or self-discharge test",
        "cancel": "cancel the running test, rescue or full charge",
        "diagnose": "say which cell is bad, from a visit or a log",
    },
    "Records and logs": {
        "history": "list packs, or show one pack's trend",
        "export": "write a visit's readings, or a fault's, as CSV",
        "rename": "correct a pack's name, or one visit's",
        "merge": "file one pack's visits under another",
        "amend": "correct a visit's rating or technician",
        "delete": "erase a note, a visit or a pack",
        "backup": "write all records to one file",
        "restore": "add the records of a backup",
        "replay": "run a recorded log through the controller",
        "fit": "build a cell model from logs",
    },
}
COMMANDS = {name: summary for group in GROUPS.values() for name, summary in group.items()}


def _overview() -> str:
    groups = (
        f"{title}:\n" + "".join(f"  {name:12}{summary}\n" for name, summary in group.items())
        for title, group in GROUPS.items()
    )
    return "\n".join([*groups, "Start with `bmsd demo`. `bmsd COMMAND --help` gives examples."])


def _module(name: str) -> ModuleType:
    """A command without a module of its own is a plain order to the daemon."""
    own = f"bmsd.cli.{name.replace('-', '_')}"
    return importlib.import_module(own if find_spec(own) else "bmsd.cli.operate")


def build_parser(only: str | None = None) -> argparse.ArgumentParser:
    """The parser, with the options of one command or, for shell completion, of all."""
    parser = argparse.ArgumentParser(
        prog="bmsd",
        usage="bmsd [-h] [--version] COMMAND ...",
        description="Watch, balance and diagnose a lithium pack, cell by cell.",
        epilog=_overview(),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"bmsd {__version__}")
    commands = parser.add_subparsers(
        prog="bmsd",
        metavar="COMMAND",
        required=True,
        help=None if only is None else argparse.SUPPRESS,  # the overview lists them
    )
    for name in [only] if only in COMMANDS else COMMANDS:
        command = commands.add_parser(
            name, help=COMMANDS[name], formatter_class=argparse.RawDescriptionHelpFormatter
        )
        if only in (None, name):
            module = _module(name)
            command.description = module.__doc__
            command.set_defaults(command=name, run=module.run)
            module.configure(command)
    return parser


def _parse(words: list[str]) -> argparse.Namespace:
    name = words[0] if words else ""
    parser = build_parser(name)
    if not words:
        parser.exit(2, parser.format_help())
    if name not in (*COMMANDS, "-h", "--help", "--version"):
        from bmsd.settings.problems import closest

        if name.startswith("-"):
            parser.error("the command comes first, as in `bmsd status -c FILE`")
        likely = closest(name, COMMANDS)
        hint = f"did you mean {likely}?" if likely else "`bmsd --help` lists them"
        parser.error(f"there is no command {name!r}; {hint}")
    return parser.parse_args(words)


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a name that this terminal cannot spell
    try:
        args = _parse(list(sys.argv[1:] if argv is None else argv))
        status: int = args.run(args)
        sys.stdout.flush()
        return status
    except BmsdError as error:
        print(f"bmsd: {error}", file=sys.stderr)
        return error.exit_status
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader left, as `head` does; keep the flush at exit quiet too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        print(f"bmsd: {where}{error.strerror or error}", file=sys.stderr)
        return 1
    except Exception as error:
        if os.environ.get("BMSD_DEBUG"):
            raise
        print(f"bmsd: internal error: {error!r} (BMSD_DEBUG=1 shows where)", file=sys.stderr)
        return 1
