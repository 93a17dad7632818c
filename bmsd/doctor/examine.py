"""Runs the checks that suit these settings, in the order in which to mend what they find."""

from collections.abc import Iterator
from pathlib import Path

from bmsd import client
from bmsd.core.state import State
from bmsd.doctor import devices, halt, health, host, watchdogs
from bmsd.doctor.finding import Finding
from bmsd.doctor.machine import Machine
from bmsd.settings.schema import Settings


def examine(machine: Machine, settings: Settings, settings_path: Path) -> Iterator[Finding]:
    try:
        state = client.status(settings.service.socket)
        daemon = Finding("daemon", "ok", f"running for {state.health.uptime_s / 60:.0f} min")
    except client.NoDaemonError as error:
        state = None
        unit = watchdogs.unit_for(settings_path)
        fix = f"run sudo systemctl restart {unit}" if unit else f"run bmsd run -c {settings_path}"
        # Not a failure: the doctor is also for a Pi on which nothing has been started yet.
        daemon = Finding("daemon", "warn", str(error), fix)

    if address := settings.bms.address:
        yield Finding("settings", "ok", f"{settings_path} is valid; bmsd watches {address}")
        if state and state.bms and state.bms.stale:
            yield Finding("bms", "fail", state.bms.problem, "check bms.address and the cable")
        yield from watchdogs.check_unit(machine, settings_path)
    else:
        yield from _check_bench(machine, settings, settings_path, state)
    yield from host.check_disk(machine, settings)
    yield from host.check_broker(settings, state)
    yield daemon
    if state is not None:
        yield from health.check_faults(state)
        yield from health.check_health(settings, state.health)


def _check_bench(
    machine: Machine, settings: Settings, settings_path: Path, state: State | None
) -> Iterator[Finding]:
    if settings.hardware.reviewed:
        yield Finding("settings", "ok", f"{settings_path} is valid and reviewed")
    else:
        message = f"{settings_path} is not reviewed, so every output stays off"
        fix = "compare it with the wiring, then set hardware.reviewed: true"
        yield Finding("settings", "warn", message, fix)

    if settings.hardware.rig is not None:
        yield _check_rig(machine, settings.hardware.rig)
    else:
        yield from devices.check_i2c(machine, settings)
        yield from devices.check_pins(machine)
        yield from devices.check_one_wire(machine, settings)
        yield from devices.check_serial(machine, settings)
        yield from devices.check_groups(machine, settings)
        yield from host.check_power(machine)
        yield from halt.check_halt(machine, settings)
        yield from host.check_clock(machine)
        yield from watchdogs.check_unit(machine, settings_path)
        yield from watchdogs.check_soc_watchdog(machine, settings, state)
    yield from devices.check_lcd(machine, settings)
    yield from watchdogs.check_latch(settings)


def _check_rig(machine: Machine, socket: str) -> Finding:
    if machine.exists(str(Path(socket).absolute())):
        return Finding("rig", "ok", "the bench is simulated, so the Pi's checks are left out")
    fix = f"run bmsd rig serve --dir {Path(socket).parent}"
    return Finding("rig", "fail", f"no simulated bench at {socket}", fix)
