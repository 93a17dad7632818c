"""Runs in place of the daemon, inside its unit: what the sandbox must let through, and stop."""

import errno
import os
from pathlib import Path

import lgpio
import serial
from smbus2 import SMBus
from systemd.daemon import notify

from drivers.linux import LinuxSystem


def refusal(action):
    try:
        action()
    except OSError as error:
        return error.errno
    return None


names = Path("/sys/class/i2c-dev").glob("i2c-*/name")
stub = next(int(path.parent.name[4:]) for path in names if "stub" in path.read_text())
with SMBus(stub) as bus:
    bus.write_word_data(0x48, 1, 0x8583)
    assert bus.read_word_data(0x48, 1) == 0x8583
    assert refusal(lambda: bus.read_word_data(0x49, 1)) == errno.ENODEV
# i2c-stub speaks only SMBus. The kernel checks and copies our transfer, and then has to refuse it.
assert refusal(lambda: LinuxSystem().open_bus(stub).transfer(0x48, b"\1", 2)) == errno.EOPNOTSUPP

serial.Serial("/dev/ttyS2").close()
assert lgpio.get_module_version()
assert Path("/proc/cpuinfo").read_text()
assert Path(os.environ["CREDENTIALS_DIRECTORY"], "mqtt-password").read_text() == "secret\n"
assert os.environ["BMSD_CONFIG"] == "/etc/bmsd/sandbox.yaml"

assert os.geteuid() != 0
assert refusal(Path("/var/tmp-anyone/file").touch) == errno.EROFS
assert refusal(Path("/dev/fuse").open) == errno.EPERM
notify("READY=1")
