"""The three watchdogs: the external latch, systemd's, and the SoC's."""

from collections.abc import Iterator
from pathlib import Path

from bmsd.core.state import State
from bmsd.doctor.finding import Finding
from bmsd.doctor.machine import Machine
from bmsd.settings.schema import Settings


def check_latch(settings: Settings) -> Iterator[Finding]:
    pins = settings.hardware.pins
    if pins.heartbeat is None:
        message = "no heartbeat pin, so a frozen daemon keeps its outputs until systemd ends it"
        yield Finding("latch", "warn", message, "fit the latch circuit of docs/builder/wiring.md")
    elif pins.latch_sense is None:
        message = "the daemon cannot see whether the hardware latch has tripped"
        yield Finding("latch", "warn", message, "wire and set hardware.pins.latch_sense")
    else:
        yield Finding("latch", "ok", "heartbeat and sense pins are set; bmsd selftest tries them")


def unit_for(settings_path: Path) -> str | None:
    if settings_path.absolute().parent != Path("/etc/bmsd"):
        return None
    return "bmsd" if settings_path.stem == "bmsd" else f"bmsd@{settings_path.stem}"


def check_unit(machine: Machine, settings_path: Path) -> Iterator[Finding]:
    unit = unit_for(settings_path)
    if unit is None:
        message = f"no unit uses {settings_path}, so systemd would not watch or restart its daemon"
        yield Finding("systemd", "warn", message, "copy it to /etc/bmsd/bmsd.yaml")
    elif machine.exists(f"/etc/systemd/system/multi-user.target.wants/{unit}.service"):
        yield Finding("systemd", "ok", f"{unit} starts at boot, under systemd's watchdog")
    else:
        fix = f"run sudo systemctl enable --now {unit}"
        yield Finding("systemd", "warn", f"{unit} does not start at boot", fix)


def check_soc_watchdog(
    machine: Machine, settings: Settings, state: State | None
) -> Iterator[Finding]:
    device = settings.service.soc_watchdog_device
    feeder = state.health.soc_watchdog if state else "none"
    if feeder == "bmsd":
        yield Finding("soc_watchdog", "ok", "the daemon feeds it")
    elif feeder == "other" or machine.read("/sys/class/watchdog/watchdog0/state") == "active":
        yield Finding("soc_watchdog", "ok", "systemd, or another program, feeds it")
    elif machine.exists(device):
        message = "nothing feeds it, so a frozen kernel would stay frozen"
        yield Finding("soc_watchdog", "warn", message, "run sudo ./install.sh")
    else:
        fix = "put dtparam=watchdog=on in /boot/firmware/config.txt, and reboot"
        yield Finding("soc_watchdog", "warn", f"{device} is missing", fix)
