"""What any service needs of its host: a date, room on the card, power, and its broker."""

import os
import socket
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from bmsd.core.state import State
from bmsd.doctor.finding import Finding
from bmsd.doctor.machine import Machine
from bmsd.settings.schema import Settings

DISK_RESERVE_MB = 20  # with less, even the latch and its events may not fit
BROKER_TIMEOUT_S = 3.0


def check_clock(machine: Machine) -> Iterator[Finding]:
    now = f"{datetime.fromtimestamp(machine.wall_s, UTC):%Y-%m-%d %H:%M} UTC"
    from_network = machine.exists("/run/systemd/timesync/synchronized")
    # A Pi 5 without its battery has a real-time clock too, which starts in 1970.
    rtc_s = machine.read("/sys/class/rtc/rtc0/since_epoch")
    from_rtc = rtc_s.isdigit() and abs(int(rtc_s) - machine.wall_s) < 60
    if from_network or from_rtc:
        source = "the network" if from_network else "the real-time clock"
        yield Finding("clock", "ok", f"{now}, in step with {source}")
    else:
        yield Finding(
            "clock",
            "warn",
            f"nothing vouches for {now}; reports carry the date, but protection ignores it",
            "if it is wrong, join a network or run sudo date -s 'YYYY-MM-DD HH:MM'",
        )


def check_disk(machine: Machine, settings: Settings) -> Iterator[Finding]:
    folder = Path(settings.service.state_dir).absolute()
    nearest = next(each for each in (folder, *folder.parents) if machine.exists(str(each)))
    disk = os.statvfs(machine.path(str(nearest)))
    free_mb = disk.f_bavail * disk.f_frsize / 1e6
    message = f"{free_mb:.0f} MB free for {folder}"
    if disk.f_flag & os.ST_RDONLY:
        fix = "look for card errors in dmesg, and replace a worn card"
        yield Finding("disk", "fail", f"{folder} is read-only", fix)
    elif free_mb < DISK_RESERVE_MB:
        yield Finding("disk", "fail", message, "free some room: sudo apt clean is a start")
    elif free_mb < settings.history.max_mb:
        yield Finding("disk", "warn", message, "free some room, or lower history.max_mb")
    else:
        yield Finding("disk", "ok", message)


def check_power(machine: Machine) -> Iterator[Finding]:
    alarms = [
        machine.read(name.removesuffix("name") + "in0_lcrit_alarm")
        for name in machine.glob("/sys/class/hwmon/hwmon*/name")
        if machine.read(name) == "rpi_volt"
    ]
    if not alarms:
        yield Finding("power", "skip", "this machine does not report its supply")
    elif "1" in alarms:
        fix = "use a stronger 5.1 V supply and a short, thick cable"
        yield Finding("power", "fail", "the Pi's supply voltage is too low", fix)
    else:
        yield Finding("power", "ok", "the Pi's supply voltage is good")


def check_broker(settings: Settings, state: State | None) -> Iterator[Finding]:
    """The login is left to the daemon, which alone may read the password."""
    host, port = settings.mqtt.host, settings.mqtt.port
    connected = state.health.mqtt_connected if state else None
    if host is None:
        yield Finding("broker", "skip", "MQTT is off")
    elif state and state.health.mqtt_clash:
        message = f"clash: another bench on {host}:{port} also has the id {state.id}"
        fix = "give each bench its own pack.id, and restart bmsd; they disconnect each other"
        yield Finding("broker", "fail", message, fix)
    elif connected:
        yield Finding("broker", "ok", f"the daemon is connected to {host}:{port}")
    elif problem := _unreachable(host, port):
        fix = "start the broker, or correct mqtt.host and mqtt.port; protection works without it"
        yield Finding("broker", "fail", f"cannot reach {host}:{port}: {problem}", fix)
    elif connected is None:
        yield Finding("broker", "ok", f"{host}:{port} answers; the login is untried")
    else:
        message = f"{host}:{port} answers, but the daemon is not connected to it"
        fix = "check the user name, the password and TLS; the daemon's journal has the reason"
        yield Finding("broker", "fail", message, fix)


def _unreachable(host: str, port: int) -> str | None:
    try:
        socket.create_connection((host, port), BROKER_TIMEOUT_S).close()
    except (OSError, UnicodeError) as error:  # the second is for a malformed name
        return getattr(error, "strerror", None) or str(error)
    return None
