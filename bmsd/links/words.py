"""Values and faults as short text, for displays and terminals."""

from bmsd.core.state import Fault


def number(value: float | None, spec: str, scale: float = 1) -> str:
    return "--" if value is None else format(value * scale, spec)


def on_off(on: bool) -> str:
    return "on" if on else "off"


def fault_name(fault: Fault) -> str:
    return fault.code.replace("_", " ").capitalize()


def fault_title(fault: Fault) -> str:
    return fault_name(fault) + ("" if fault.cell is None else f", cell {fault.cell}")


def clash(pack_id: str) -> str:
    return f"another bench on the MQTT broker also has the id {pack_id}; change one's pack.id"


def plain(text: str) -> str:
    """Printable ASCII alone: every display has it, and it holds no terminal escape."""
    text = text.replace("°", "").replace("Ω", "ohm").replace("±", "+/-")
    return "".join(letter if " " <= letter <= "~" else "?" for letter in text)
