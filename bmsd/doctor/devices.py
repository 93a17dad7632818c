"""The devices that the settings name: I2C buses, pins, 1-Wire sensors and the serial port."""

import stat
from collections.abc import Iterator

from msgspec import Struct
from msgspec.structs import astuple

from bmsd.doctor.finding import Finding
from bmsd.doctor.machine import Machine
from bmsd.settings.hardware import Chip
from bmsd.settings.schema import Settings

BOOT = "/boot/firmware/config.txt"
REINSTALL = "run sudo ./install.sh"
SERVICE_GROUPS = ("i2c", "gpio", "dialout")  # SupplementaryGroups= of bmsd.service
LCD_MOST_KHZ = 100  # of its backpack's PCF8574
_BUS_LINES = {0: "dtparam=i2c_vc=on", 1: "dtparam=i2c_arm=on"}


def _buses_in(value: object) -> set[int]:
    if isinstance(value, Chip):
        return {value.bus}
    parts = astuple(value) if isinstance(value, Struct) else value
    return {bus for part in parts for bus in _buses_in(part)} if isinstance(parts, tuple) else set()


def _khz(machine: Machine, bus: int) -> int:
    """Zero if the kernel does not say."""
    rate = machine.read_bytes(f"/sys/bus/i2c/devices/i2c-{bus}/of_node/clock-frequency")
    return int.from_bytes(rate, "big") // 1000


def check_i2c(machine: Machine, settings: Settings) -> Iterator[Finding]:
    wanted_khz = settings.hardware.i2c_khz
    for bus in sorted(_buses_in(settings)):
        device = f"/dev/i2c-{bus}"
        khz = _khz(machine, bus)
        if not machine.exists(device):
            line = _BUS_LINES.get(bus, f"the dtoverlay for bus {bus}")
            fix = f"put {line} in {BOOT}, and reboot"
            if machine.exists(f"/sys/bus/i2c/devices/i2c-{bus}"):
                fix = "run sudo modprobe i2c-dev"
            yield Finding("i2c", "fail", f"{device} is missing", fix)
        elif khz and khz != wanted_khz and bus in _buses_in(settings.hardware):
            line = f"dtparam=i2c_arm_baudrate={wanted_khz * 1000}"
            if bus != 1:
                line = f"that rate on the dtoverlay for bus {bus}"
            yield Finding(
                "i2c",
                "warn",
                f"{device} runs at {khz} kHz, but hardware.i2c_khz is {wanted_khz}",
                f"put {line} in {BOOT} and reboot, or change the setting",
            )
        else:
            yield Finding("i2c", "ok", f"{device} runs at {khz} kHz" if khz else f"{device} exists")


def check_lcd(machine: Machine, settings: Settings) -> Iterator[Finding]:
    chip = settings.lcd.chip
    if chip is None:
        return
    khz = 0 if settings.hardware.rig else _khz(machine, chip.bus)
    if not khz and chip.bus in _buses_in(settings.hardware):
        khz = settings.hardware.i2c_khz
    if khz > LCD_MOST_KHZ:
        yield Finding(
            "lcd",
            "warn",
            f"the LCD is on a {khz} kHz bus, but its backpack is rated for {LCD_MOST_KHZ} kHz",
            f"give it a {LCD_MOST_KHZ} kHz bus of its own, behind a level shifter: "
            "docs/builder/wiring.md",
        )
    elif khz:
        yield Finding("lcd", "ok", f"its bus runs at {khz} kHz")
    else:
        yield Finding("lcd", "skip", f"the speed of bus {chip.bus} is not known")


def check_pins(machine: Machine) -> Iterator[Finding]:
    model = machine.read("/proc/device-tree/model")
    if not model.startswith("Raspberry Pi") or not machine.glob("/dev/gpiochip*"):
        fix = "run bmsd on a Raspberry Pi, or try it here with bmsd demo"
        yield Finding("pins", "fail", "this machine has no Raspberry Pi GPIO", fix)
    elif not machine.has_lgpio:
        yield Finding("pins", "fail", "lgpio, which drives the pins, is not installed", REINSTALL)
    elif "Y" in map(
        machine.read, machine.glob("/sys/module/pinctrl_*/parameters/persist_gpio_outputs")
    ):
        yield Finding(
            "pins",
            "warn",
            "the kernel keeps a pin driven after its process dies",
            f"put dtparam=strict_gpiod in {BOOT}, and reboot",
        )
    else:
        yield Finding("pins", "ok", f"lgpio on a {model}")


def check_one_wire(machine: Machine, settings: Settings) -> Iterator[Finding]:
    wanted = [each.id for each in settings.hardware.temperatures if each.sensor == "ds18b20"]
    if not wanted:
        return
    found = [path.rpartition("/")[2] for path in machine.glob("/sys/bus/w1/devices/28-*")]
    if not machine.exists("/sys/bus/w1"):
        fix = f"put dtoverlay=w1-gpio in {BOOT}, and reboot"
        yield Finding("one_wire", "fail", "1-Wire is off", fix)
    elif missing := [str(name) for name in wanted if name not in found]:
        fix = f"check the pull-up resistor and the ids; the bus has {', '.join(found) or 'none'}"
        yield Finding("one_wire", "fail", f"not found: {', '.join(missing)}", fix)
    else:
        yield Finding("one_wire", "ok", "every DS18B20 is on the bus")


def check_serial(machine: Machine, settings: Settings) -> Iterator[Finding]:
    port = settings.console.port
    if port is None:
        return
    fix = "in sudo raspi-config, Serial Port: switch the login shell off and the hardware on"
    if not machine.exists(port):
        yield Finding("serial", "fail", f"{port} is missing", f"plug it in or, {fix}")
    elif f"console={machine.path(port).resolve().name}" in machine.read("/proc/cmdline"):
        yield Finding("serial", "fail", f"the system's login console uses {port}", fix)
    else:
        yield Finding("serial", "ok", f"{port} exists")


def check_groups(machine: Machine, settings: Settings) -> Iterator[Finding]:
    """Can the service open its devices, and can this user reach the service?"""
    devices = [f"/dev/i2c-{bus}" for bus in sorted(_buses_in(settings))]
    devices += machine.glob("/dev/gpiochip*")
    if settings.console.port:
        devices.append(settings.console.port)
    closed = [name for name in devices if machine.exists(name) and not _open_to(machine, name)]
    group_id = machine.group_id("bmsd")
    if group_id is None:
        yield Finding("groups", "fail", "the group bmsd does not exist", REINSTALL)
    elif closed:
        message = f"the service may not open {', '.join(closed)}"
        yield Finding("groups", "fail", message, f"{REINSTALL}, and reboot")
    elif not machine.is_root and group_id not in machine.group_ids:
        fix = "run sudo adduser $USER bmsd, and log in again"
        yield Finding("groups", "fail", "this login is not in the group bmsd", fix)
    else:
        yield Finding("groups", "ok", "you may use the service, and it may use its devices")


def _open_to(machine: Machine, device: str) -> bool:
    facts = machine.path(device).stat()
    in_group = facts.st_gid in map(machine.group_id, SERVICE_GROUPS)
    return bool(facts.st_mode & (stat.S_IWGRP if in_group else stat.S_IWOTH))
