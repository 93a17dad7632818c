"""gpiozero and lgpio on an emulated Pi 3B, judged by the GPIO controller's own registers."""

import json
import re
import subprocess
import sys
import time
import traceback
from contextlib import closing
from pathlib import Path

from bmsd.board.board import Board
from bmsd.core.signals import Outputs
from bmsd.settings.loader import load_settings
from drivers.linux import LinuxSystem

FILE = Path("/tmp/bmsd.yaml")
FILE.write_text("""
pack: {chemistry: lfp, cells: 4, capacity_ah: 20}
hardware:
  reviewed: true
  i2c_khz: 100
  pins: {charge: 21, load: {pin: 22, active_low: true}}
""")
SETTINGS = load_settings(FILE)
CHARGE, LOAD = 21, 22
BLEED = [each.pin for each in SETTINGS.hardware.bleed]
BMSD = [sys.executable, "-m", "bmsd"]
TRACING = Path("/sys/kernel/debug/tracing")


def pin(number):
    """`hi` or `lo` if it is driven, else `in`."""
    registers = next(Path("/sys/kernel/debug/pinctrl").glob("*bcm2835/pins")).read_text()
    use, level = re.search(rf"^pin {number} .* function (\w+) in (\w+)", registers, re.M).groups()
    return level if use == "gpio_out" else "in"


def levels_written(number):
    """Every level that the kernel has written to a pin since the trace was emptied."""
    first = re.search(r"GPIOs (\d+)-.*pinctrl-bcm2835", Path("/sys/kernel/debug/gpio").read_text())
    pattern = rf"gpio_value: {int(first[1]) + number} set (\d)"
    return set(re.findall(pattern, (TRACING / "trace").read_text()))


def bmsd(*words):
    return subprocess.run([*BMSD, *words, "-c", FILE], stdout=subprocess.PIPE, text=True)


def outputs_start_off_and_an_active_low_one_never_pulses():
    with closing(LinuxSystem()) as system, closing(Board(SETTINGS, system)):
        assert (pin(CHARGE), pin(LOAD)) == ("lo", "hi")
    assert (levels_written(CHARGE), levels_written(LOAD)) == ({"0"}, {"1"})


def outputs_and_the_heartbeat_reach_their_pins():
    with closing(LinuxSystem()) as system, closing(Board(SETTINGS, system)) as board:
        board.apply(Outputs(charge=True, load=True, bleed=frozenset({3})))
        assert (pin(CHARGE), pin(LOAD)) == ("hi", "lo")
        assert [pin(number) for number in BLEED] == ["lo", "lo", "hi", "lo"]
        for level in ("hi", "lo", "hi"):
            board.beat()
            assert pin(SETTINGS.hardware.pins.heartbeat.pin) == level
    assert {pin(number) for number in (CHARGE, LOAD, *BLEED)} == {"in"}


def safe_state_drives_every_output_off():
    assert bmsd("safe-state").returncode == 0
    assert [levels_written(number) for number in (CHARGE, *BLEED)] == [{"0"}] * 5
    assert levels_written(LOAD) == {"1"}


def the_daemon_stays_up_and_off_with_a_dead_bus_and_its_pins_drop_when_it_is_killed():
    with subprocess.Popen([*BMSD, "run", "-c", FILE]) as daemon:
        try:
            deadline_s = time.monotonic() + 60
            while '"sensor"' not in (status := bmsd("status", "--json").stdout):
                assert daemon.poll() is None and time.monotonic() < deadline_s
            assert [cell["volts"] for cell in json.loads(status)["cells"]] == [None] * 4
            assert (pin(CHARGE), pin(LOAD)) == ("lo", "hi")
        finally:
            daemon.kill()
    assert (pin(CHARGE), pin(LOAD)) == ("in", "in")
    assert (levels_written(CHARGE), levels_written(LOAD)) == ({"0"}, {"1"})


def the_doctor_finds_the_pins_and_the_bus():
    checks = json.loads(bmsd("doctor", "--json").stdout)["checks"]
    status = {each["check"]: each["status"] for each in checks}
    assert (status["pins"], status["i2c"]) == ("ok", "ok")


(TRACING / "events/gpio/gpio_value/enable").write_text("1")
for check in (
    outputs_start_off_and_an_active_low_one_never_pulses,
    outputs_and_the_heartbeat_reach_their_pins,
    safe_state_drives_every_output_off,
    the_daemon_stays_up_and_off_with_a_dead_bus_and_its_pins_drop_when_it_is_killed,
    the_doctor_finds_the_pins_and_the_bus,
):
    (TRACING / "trace").write_text("")
    try:
        check()
        print("ok", check.__name__.replace("_", " "))
    except Exception:
        print("FAILED", check.__name__.replace("_", " "))
        traceback.print_exc()
