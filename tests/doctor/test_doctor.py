"""The doctor, on a Pi made of files in a temporary folder."""

import json
import os
import shutil
import socket
import socketserver
import threading
from dataclasses import replace
from pathlib import Path

import msgspec
import pytest

from bmsd.core.state import Fault, Health, State
from bmsd.doctor.devices import check_i2c
from bmsd.doctor.examine import examine
from bmsd.doctor.machine import Machine
from bmsd.settings.loader import build_settings

PACK = {"pack": {"chemistry": "lfp", "cells": 4, "capacity_ah": 20}}
RATE = "sys/bus/i2c/devices/i2c-1/of_node/clock-frequency"
PERSIST = "sys/module/pinctrl_bcm2835/parameters/persist_gpio_outputs"
UNIT = "etc/systemd/system/multi-user.target.wants/bmsd.service"
SYNCED = "run/systemd/timesync/synchronized"
WATCHDOG = "sys/class/watchdog/watchdog0/state"
ALARM = "sys/class/hwmon/hwmon1/in0_lcrit_alarm"
BMSD_GROUP = 54321
HEALTHY = {
    "dev/i2c-1": "",
    "dev/gpiochip0": "",
    "dev/watchdog": "",
    "etc/group": f"i2c:x:{os.getegid()}:\nbmsd:x:{BMSD_GROUP}:pi\n",
    "proc/device-tree/model": "Raspberry Pi Zero 2 W Rev 1.0\0",
    "sys/class/hwmon/hwmon1/name": "rpi_volt\n",
    RATE: (400_000).to_bytes(4, "big"),
    PERSIST: "N\n",
    UNIT: "",
    SYNCED: "",
    WATCHDOG: "active\n",
    ALARM: "0\n",
}


class Pi:
    def __init__(self, root):
        self.machine = Machine(root, False, frozenset({BMSD_GROUP}), 1_800_000_000, True)
        self.socket = root / "s"
        self.change(HEALTHY)

    def change(self, files):
        for name, content in files.items():
            path = self.machine.path(name)
            path.parent.mkdir(parents=True, exist_ok=True)
            if content is None:
                shutil.rmtree(path) if path.is_dir() else path.unlink()
            else:
                path.write_bytes(content.encode() if isinstance(content, str) else content)
                path.chmod(0o660)

    def examine(self, *overrides, path="/etc/bmsd/bmsd.yaml"):
        base = ["hardware.reviewed=true", f"service.socket={self.socket}", "history.max_mb=20"]
        findings = list(
            examine(self.machine, build_settings(PACK, [*base, *overrides]), Path(path))
        )
        assert all(bool(each.fix) == (each.status in ("warn", "fail")) for each in findings)
        return {each.check: each for each in findings}

    def problems(self, *overrides, **options):
        return {
            name: each for name, each in self.examine(*overrides, **options).items() if each.fix
        }


@pytest.fixture
def idle_pi(tmp_path_factory):
    return Pi(tmp_path_factory.mktemp("pi"))


@pytest.fixture
def pi(idle_pi):
    """With a control socket that answers with `pi.state`."""

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            self.rfile.readline()
            self.wfile.write(msgspec.json.encode(idle_pi.state) + b"\n")

    idle_pi.state = State(id="bench-1", health=Health(scans=10_000, scan_ms=21.5, scan_p99_ms=24))
    with socketserver.UnixStreamServer(str(idle_pi.socket), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield idle_pi
        server.shutdown()


def test_a_healthy_pi_has_nothing_to_fix(pi):
    assert pi.problems() == {}
    findings = pi.examine()
    assert findings["i2c"].message == "/dev/i2c-1 runs at 400 kHz"
    assert "median 21.5 ms" in findings["scan_time"].message


@pytest.mark.parametrize(
    ("files", "check", "status", "fix"),
    [
        ({"dev/i2c-1": None, "sys/bus/i2c": None}, "i2c", "fail", "dtparam=i2c_arm=on"),
        ({"dev/i2c-1": None}, "i2c", "fail", "modprobe i2c-dev"),
        ({RATE: (100_000).to_bytes(4, "big")}, "i2c", "warn", "i2c_arm_baudrate=400000"),
        ({"proc/device-tree": None}, "pins", "fail", "bmsd demo"),
        ({PERSIST: "Y\n"}, "pins", "warn", "strict_gpiod"),
        ({"etc/group": "root:x:0:\n"}, "groups", "fail", "install.sh"),
        ({"etc/group": f"i2c:x:54320:\nbmsd:x:{BMSD_GROUP}:\n"}, "groups", "fail", "reboot"),
        ({ALARM: "1\n"}, "power", "fail", "supply"),
        ({SYNCED: None}, "clock", "warn", "date -s"),
        ({SYNCED: None, "sys/class/rtc/rtc0/since_epoch": "95\n"}, "clock", "warn", "date -s"),
        ({UNIT: None}, "systemd", "warn", "enable --now bmsd"),
        ({WATCHDOG: "inactive\n"}, "soc_watchdog", "warn", "install.sh"),
        ({WATCHDOG: None, "dev/watchdog": None}, "soc_watchdog", "warn", "watchdog=on"),
    ],
)
def test_each_defect_is_named_alone_with_its_fix(pi, files, check, status, fix):
    pi.change(files)
    problems = pi.problems()
    assert {name: each.status for name, each in problems.items()} == {check: status}
    assert fix in problems[check].fix


def test_missing_lgpio_and_a_login_outside_the_group(pi):
    pi.machine = replace(pi.machine, has_lgpio=False, group_ids=frozenset())
    assert "adduser" in pi.problems()["groups"].fix
    pi.machine = replace(pi.machine, is_root=True)
    assert list(pi.problems()) == ["pins"]


def test_a_real_time_clock_vouches_for_the_date(pi):
    pi.change({SYNCED: None, "sys/class/rtc/rtc0/since_epoch": "1800000001\n"})
    assert pi.examine()["clock"].message.startswith("2027-01-15 08:00 UTC, in step")


def test_every_configured_bus_is_checked(pi):
    problems = pi.problems("lcd.chip={address: 0x27, bus: 3}")
    assert problems["i2c"].message == "/dev/i2c-3 is missing"


def test_one_wire(pi):
    sensor = "hardware.temperatures=[{sensor: ds18b20, id: 28-00000000000a, cells: [1, 2, 3, 4]}]"
    assert "w1-gpio" in pi.problems(sensor)["one_wire"].fix
    pi.change({"sys/bus/w1/devices/28-00000000000b/w1_slave": ""})
    assert "the bus has 28-00000000000b" in pi.problems(sensor)["one_wire"].fix
    pi.change({"sys/bus/w1/devices/28-00000000000a/w1_slave": ""})
    assert pi.problems(sensor) == {}


def test_serial_port(pi):
    port = "console.port=/dev/serial0"
    assert "missing" in pi.problems(port)["serial"].message
    pi.change({"dev/ttyS0": "", "proc/cmdline": "console=ttyS0,115200 quiet"})
    pi.machine.path("dev/serial0").symlink_to("ttyS0")
    assert "login console" in pi.problems(port)["serial"].message
    pi.change({"proc/cmdline": "console=tty1 quiet"})
    assert pi.problems(port) == {}


def test_settings_that_deserve_a_warning(pi):
    assert list(pi.problems("hardware.reviewed=false")) == ["settings"]
    assert list(pi.problems("hardware.pins.latch_sense=null")) == ["latch"]
    assert pi.problems(path="/etc/bmsd/bike.yaml")["systemd"].fix.endswith("bmsd@bike")
    assert "no unit uses" in pi.problems(path="/home/pi/bmsd.yaml")["systemd"].message


@pytest.mark.parametrize(
    ("free_mb", "flags", "status"),
    [(900, 0, "ok"), (100, 0, "warn"), (5, 0, "fail"), (900, os.ST_RDONLY, "fail")],
)
def test_disk(pi, monkeypatch, free_mb, flags, status):
    disk = os.statvfs_result((10**6, 10**6, 8000, free_mb, free_mb, 0, 0, 0, flags, 255))
    monkeypatch.setattr(os, "statvfs", lambda path: disk)
    assert pi.examine("history.max_mb=200")["disk"].status == status


def test_broker_absent_then_refusing_then_connected(pi):
    with socket.socket() as broker:
        broker.bind(("127.0.0.1", 0))
        mqtt = "mqtt.host=127.0.0.1", f"mqtt.port={broker.getsockname()[1]}"
        assert "Connection refused" in pi.problems(*mqtt)["broker"].message
        broker.listen()
        assert "login is untried" in pi.examine(*mqtt)["broker"].message
        pi.state = State(id="bench-1", health=Health(mqtt_connected=False))
        assert "password" in pi.problems(*mqtt)["broker"].fix
        pi.state = State(id="bench-1", health=Health(mqtt_connected=True))
        assert pi.problems(*mqtt) == {}


@pytest.mark.parametrize(
    ("figures", "checks"),
    [
        ({"scan_p99_ms": 140}, ["scan_time"]),
        ({"late_p99_ms": 35}, ["lateness"]),
        ({"bus_errors": 3}, []),
        ({"bus_errors": 300}, ["bus_errors"]),
        ({"dropped_messages": 1}, ["dropped_messages"]),
    ],
)
def test_the_daemons_own_figures(pi, figures, checks):
    pi.state = State(id="bench-1", health=Health(scans=10_000, **figures))
    assert list(pi.problems()) == checks


def test_a_fault_comes_with_what_to_check(pi):
    pi.state = State(id="bench-1", faults=(Fault(code="sensor", check="Reseat the lead."),))
    assert pi.problems()["faults"].fix == "Reseat the lead."


def test_a_stopped_daemon_is_only_a_warning(idle_pi):
    assert {name: each.status for name, each in idle_pi.problems().items()} == {"daemon": "warn"}


def test_the_command_on_a_simulated_bench(cli, pi):
    folder = pi.machine.root
    settings = folder / "bmsd.yaml"
    service = {"socket": str(pi.socket), "state_dir": str(folder / "state")}
    hardware = {"rig": str(folder / "rig.sock"), "reviewed": True}
    settings.write_text(json.dumps({**PACK, "hardware": hardware, "service": service}))

    status, out, _ = cli("doctor", "-c", settings)
    assert status == 1
    assert f"fix: run bmsd rig serve --dir {folder}\n" in out

    (folder / "rig.sock").touch()
    status, out, _ = cli("doctor", "-c", settings, "--json")
    report = json.loads(out)
    assert (status, report["ok"]) == (0, True)
    assert not {"i2c", "pins", "groups"} & {each["check"] for each in report["checks"]}


HALTS = "standby.power_off_days=7"
LCD = "lcd.chip={address: 0x27, bus: %d}"


def fit_bootloader(pi, chip, config):
    tree = "sys/firmware/devicetree/base"
    pi.change(
        {
            "etc/systemd/system/paths.target.wants/bmsd-power-off.path": "",
            "proc/device-tree/compatible": f"raspberrypi,board\0brcm,{chip}\0",
            f"{tree}/aliases/blconfig": "/reserved-memory/nvram@0\0",
        }
    )
    for n, content in enumerate((config, "a public key")):
        device, node = f"sys/bus/nvmem/devices/rmem{1 - n}", f"{tree}/reserved-memory/nvram@{n}"
        pi.change({f"{device}/nvmem": content + "\0\0", f"{node}/name": "nvram"})
        pi.machine.path(f"{device}/of_node").symlink_to(pi.machine.path(node))


@pytest.mark.parametrize(
    ("chip", "config", "fix"),
    [
        ("bcm2712", "[all]\nPOWER_OFF_ON_HALT=1\nWAKE_ON_GPIO=0\n", None),
        ("bcm2711", "WAKE_ON_GPIO=1\n[pi4]\nWAKE_ON_GPIO=0 # so\nPOWER_OFF_ON_HALT=1", None),
        ("bcm2712", "[all]\nBOOT_UART=1\n#POWER_OFF_ON_HALT=1\nWAKE_ON_GPIO=0", "--edit"),
        ("bcm2711", "[all]\nPOWER_OFF_ON_HALT=1\n", "--edit"),
        ("bcm2711", "WAKE_ON_GPIO=0\n[gpio8=0]\nPOWER_OFF_ON_HALT=1", "--edit"),
        ("bcm2712", "", "sudo bmsd doctor"),
        ("bcm2837", "", "feed neither from the pack"),
    ],
)
def test_halt_settings(pi, chip, config, fix):
    fit_bootloader(pi, chip, config)
    assert "halt" not in pi.examine()
    finding = pi.examine(HALTS)["halt"]
    assert fix in finding.fix if fix else finding.status == "ok"


def test_powering_off_needs_its_unit(pi):
    assert "enable --now bmsd-power-off.path" in pi.problems(HALTS)["halt"].fix


def test_an_lcd_wants_a_slow_bus_of_its_own(pi):
    assert "on a 400 kHz bus" in pi.problems(LCD % 1)["lcd"].message
    apart = build_settings(PACK, [LCD % 0])
    assert "i2c_vc=on" in next(check_i2c(pi.machine, apart)).fix
    pi.change({"dev/i2c-0": "", RATE.replace("i2c-1", "i2c-0"): (100_000).to_bytes(4, "big")})
    assert [each.status for each in check_i2c(pi.machine, apart)] == ["ok", "ok"]
    assert pi.examine(LCD % 0)["lcd"].status == "ok"
    pi.change({RATE: None})  # the setting is then the best guess
    assert list(pi.problems(LCD % 1)) == ["lcd"]
    assert pi.problems(LCD % 1, "hardware.i2c_khz=100") == {}


def test_the_report_holds_the_facts_and_no_name(cli, pi):
    folder = pi.machine.root / "alice"
    folder.mkdir()
    (folder / "password").write_text("alice-secret")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        mqtt = {"host": "127.0.0.1", "port": closed.getsockname()[1], "username": "alice"}
        probe = {"sensor": "ds18b20", "id": "28-00000a11ce00", "cells": [1, 2, 3, 4]}
        tree = {
            "pack": PACK["pack"] | {"id": "alice-bench"},
            "hardware": {"temperatures": [probe]},
            "service": {"socket": str(pi.socket), "state_dir": str(folder)},
            "mqtt": mqtt | {"password_file": str(folder / "password")},
            "web": {"names": ["alice.example"]},
            "console": {"port": "/dev/serial/by-id/alice"},
        }
        (folder / "alice.yaml").write_text(json.dumps(tree))
        fault = Fault(code="sensor", cell=2, message="alice's pack", check="Ask alice.")
        pi.state = State(id="alice-bench", pack_name="Alice", pack_v=13.2, faults=(fault,))
        _, out, _ = cli("doctor", "-c", folder / "alice.yaml", "--report", folder / "r.json")
    text = (folder / "r.json").read_text()
    assert "alice" in out and "Wrote" in out
    for private in ("alice", "a11ce", "127.0.0.1", str(pi.machine.root)):
        assert private not in text.lower()
    report = json.loads(text)
    assert report["settings"]["pack"]["chemistry"] == "lfp"
    assert report["settings"]["hardware"]["temperatures"][0]["sensor"] == "ds18b20"
    assert report["state"]["pack_v"] == 13.2 and report["state"]["faults"][0]["code"] == "sensor"
    assert {"check": "broker", "status": "fail", "message": "(withheld)"} in report["checks"]


def test_the_report_survives_bad_settings_and_never_replaces_them(cli, tmp_path):
    settings = tmp_path / "bmsd.yaml"
    settings.write_text("mqtt: {password: alice}")
    status, _, _ = cli("doctor", "-c", settings, "--report", tmp_path / "r.json")
    text = (tmp_path / "r.json").read_text()
    assert status == 2 and json.loads(text)["settings"] is None and "alice" not in text
    status, _, err = cli("doctor", "-c", settings, "--report", settings)
    assert status == 2 and "also the input" in err and "alice" in settings.read_text()
