"""The `bmsd` command. Only the chosen command's module is imported, so that it starts quickly."""

import argparse
import importlib
import os
import sys
from collections.abc import Sequence

from bmsd import __version__
from bmsd.errors import BmsdError

COMMANDS = {
    "demo": "try everything on a simulated bench",
    "init": "write a settings file",
    "check": "validate the settings and print them in full",
    "scan": "compare the chips on the bus with the settings",
    "calibrate": "correct readings against a multimeter",
    "doctor": "check this Pi and say how to fix it",
    "password": "set the dashboard's password",
    "run": "run the daemon",
    "web": "serve the dashboard",
    "status": "show the live state",
    "events": "list trips, clears and other events",
    "clear": "clear latched faults",
    "charge": "switch the charger on or off",
    "load": "switch the load on or off",
    "balance": "start, stop or automate balancing",
    "silence": "silence the buzzer",
    "wake": "leave standby",
    "reload": "apply the edited settings file",
    "safe-state": "force every output off",
    "selftest": "test each bleeder, each switch and the hardware latch",
    "pack": "name the pack on the bench",
    "note": "add a note to this visit",
    "triage": "a first verdict, from voltage alone",
    "test": "run a load, capacity or self-discharge test",
    "storage": "bring the pack to its storage level",
    "rescue": "bleed an overfull cell or trickle a deeply discharged one",
    "cancel": "cancel the running test or rescue",
    "diagnose": "say which cell is bad, from a visit or a log",
    "history": "list packs, or show one pack's trend",
    "export": "write a visit's readings, or a fault's, as CSV",
    "replay": "run a recorded log through the controller",
    "fit": "build a cell model from logs",
    "fleet": "list every bench on the broker, worst first",
    "simulate": "run a scenario on a virtual clock",
    "compare": "run a scenario with each balancing strategy",
    "rig": "serve, disturb or inspect a simulated bench",
    "schema": "print the JSON Schema of the settings",
    "completion": "print a shell completion script",
}


def build_parser(only: str | None = None) -> argparse.ArgumentParser:
    """The parser, with the options of one command or, by default, of all."""
    parser = argparse.ArgumentParser(
        prog="bmsd",
        description="Watch, balance and diagnose a lithium pack, cell by cell.",
        epilog="Start with `bmsd demo`. `bmsd COMMAND --help` gives examples.",
    )
    parser.add_argument("--version", action="version", version=f"bmsd {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", dest="command", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(
            name, help=summary, formatter_class=argparse.RawDescriptionHelpFormatter
        )
        if only in (None, name):
            module = importlib.import_module(f"bmsd.cli.{name.replace('-', '_')}")
            command.description = module.__doc__
            module.configure(command)
            command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        args = build_parser(words[0] if words else "").parse_args(words)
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
