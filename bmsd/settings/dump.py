"""Settings as YAML that a person can read and that loads back equal."""

import json
import re
from typing import Any

from msgspec import Struct, structs

from bmsd.settings.hardware import Pin
from bmsd.settings.schema import Settings

_BARE = re.compile(r"[A-Za-z/][\w./-]*", re.ASCII)
_RESERVED = {"null", "true", "false", "yes", "no", "on", "off"}


def dump_settings(settings: Settings) -> str:
    """Every setting, one to a line. Inside a line of wiring, the usual values are left out."""
    lines = []
    for heading, section in structs.asdict(settings).items():
        lines.append(f"{heading}:")
        for name, value in structs.asdict(section).items():
            if isinstance(value, tuple) and value and isinstance(value[0], Struct):
                lines += [f"  {name}:", *(f"    - {inline(item)}" for item in value)]
            elif name == "pins":
                pins = structs.asdict(value)
                lines += [f"  {name}:", *(f"    {k}: {_pin(k, v)}" for k, v in pins.items())]
            else:
                lines.append(f"  {name}: {inline(value, name)}")
    return "\n".join(lines) + "\n"


def _pin(name: str, pin: Pin | None) -> str:
    # These two are active low unless the file says otherwise.
    if pin and not pin.active_low and name in ("button", "mux_reset"):
        return inline(pin).removesuffix("}") + ", active_low: false}"
    return inline(pin)


def inline(value: Any, name: str = "") -> str:
    """One value in YAML's flow style."""
    if isinstance(value, Struct):
        cls = type(value)
        defaults = zip(cls.__struct_fields__[::-1], cls.__struct_defaults__[::-1], strict=False)
        usual = dict(defaults)
        shown = {
            key: item
            for key, item in structs.asdict(value).items()
            if key not in usual or item != usual[key] or key in ("sensor", "ain")
        }
        return inline(shown)
    if isinstance(value, dict):
        return "{" + ", ".join(f"{k}: {inline(item, k)}" for k, item in value.items()) + "}"
    if isinstance(value, tuple | list):
        return "[" + ", ".join(inline(item) for item in value) + "]"
    if isinstance(value, int) and name in ("address", "mux"):
        return f"0x{value:02X}"
    if isinstance(value, float):
        # YAML 1.1 readers need a point before an exponent.
        return re.sub(r"^(-?\d+)e", r"\1.0e", repr(value)).removesuffix(".0")
    if isinstance(value, str) and _BARE.fullmatch(value) and value.lower() not in _RESERVED:
        return value
    return json.dumps(value, ensure_ascii=False)
