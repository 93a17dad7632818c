"""The Pi firmware's under-voltage alarm."""

from contextlib import suppress

from drivers.system import System

_MONITORS = 16


def find_alarm(system: System) -> str | None:
    """The alarm's file, which holds 1 while the supply is low; None on other machines."""
    for number in range(_MONITORS):
        folder = f"/sys/class/hwmon/hwmon{number}"
        with suppress(OSError):
            if system.read_file(f"{folder}/name").strip() == "rpi_volt":
                return f"{folder}/in0_lcrit_alarm"
    return None
