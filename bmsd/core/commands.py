"""What an operator can ask for, by any route. No command overrides protection."""

import re

from msgspec import Struct

MAX_TEXT = 2000

# Each command, with the values it takes. None: any text.
COMMANDS: dict[str, tuple[str, ...] | None] = {
    "clear": ("",),
    "charge": ("on", "off", "full"),
    "load": ("on", "off"),
    "balance": ("on", "off", "auto"),
    "soc": None,  # a percentage
    "silence": ("",),
    "wake": ("",),
    "test": ("quick", "load", "capacity", "self_discharge"),
    "selftest": ("",),
    "storage": ("",),
    "rescue": ("bleed", "trickle"),
    "cancel": ("",),
    "pack": None,
    "note": None,
    "reload": ("",),
}


class Command(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """Defaults are not sent, so an older daemon that is still running understands it."""

    name: str
    value: str = ""
    options: dict[str, float] = {}  # such as {"hours": 24} or {"cell": 3}
    source: str = ""  # who asked, for the event log
    chemistry: str = ""  # of a pack that is being confirmed


class Reply(Struct, frozen=True):
    ok: bool
    message: str = ""


def share_of(text: str) -> float | None:
    """From a percentage. A bare 0.55 was most likely meant as 55, so it is not taken."""
    if not (found := re.fullmatch(r"([0-9]{1,3}(?:[.,][0-9]{0,20})?) ?(%?)", text.strip())):
        return None
    percent = float(found[1].replace(",", "."))
    return None if percent > 100 or (0 < percent < 1 and not found[2]) else percent / 100


def refusal(command: Command) -> str | None:
    """Why a command is malformed, if it is."""
    if command.name not in COMMANDS:
        return f"unknown command {command.name[:40]!r}; there are: {', '.join(COMMANDS)}"
    values = COMMANDS[command.name]
    if command.name == "soc":
        if share_of(command.value) is None:
            return f"soc takes a percentage from 0 to 100, such as 55, not {command.value[:20]!r}"
    elif values is None:
        if not 0 < len(command.value.strip()) <= MAX_TEXT:
            return f"{command.name} takes 1 to {MAX_TEXT} characters"
    elif command.value not in values:
        return f"{command.name} takes {' or '.join(values) or 'no value'}"
    return None
