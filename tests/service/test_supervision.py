"""systemd's notifications through the real libsystemd, and the SoC's watchdog."""

import os
import signal
import socket
import sys
from pathlib import Path

import pytest

from benchmarks._workshop import Workshop, wait_for
from tests.service.conftest import PATIENT


@pytest.fixture
def systemd(tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(str(tmp_path / "notify"))
        listener.settimeout(20)
        yield listener, os.environ | {"NOTIFY_SOCKET": str(tmp_path / "notify")}


def heard(listener, wanted):
    while wanted not in (message := listener.recv(4096).decode()):
        pass
    return message


def test_systemd_hears_ready_status_watchdog_and_stopping(tmp_path, systemd):
    listener, env = systemd
    with Workshop(tmp_path, PATIENT) as shop:
        shop.start(env)
        assert listener.recv(4096) == b"READY=1"
        assert heard(listener, "charge on, load on").startswith("WATCHDOG=1\nSTATUS=monitor: 33.")
        shop.disturb("adc.2", "dead")
        assert "ADS1115 0x49" in heard(listener, "charge off, load off")
        shop.daemon.terminate()
        assert heard(listener, "STOPPING") == "STOPPING=1"


def test_under_systemd_its_missing_library_is_a_clear_error(tmp_path, systemd):
    without = "import sys; sys.modules['systemd'] = None; import bmsd.__main__"
    with Workshop(tmp_path) as shop, pytest.raises(RuntimeError, match="systemd-python is not"):
        shop.start(systemd[1], [sys.executable, "-c", without])


@pytest.mark.parametrize(("end", "last"), [(signal.SIGTERM, b"V"), (signal.SIGKILL, b"\0")])
def test_the_soc_watchdog_is_fed_and_disarmed_only_by_a_stop(tmp_path, end, last):
    device = tmp_path / "watchdog"
    device.touch()
    own = "service.soc_watchdog=auto", f"service.soc_watchdog_device={device}"
    with Workshop(tmp_path, PATIENT, *own) as shop:
        assert shop.start().health.soc_watchdog == "bmsd"
        wait_for(lambda: len(device.read_bytes()) >= 2)
        shop.daemon.send_signal(end)
        shop.daemon.wait()
        assert device.read_bytes().endswith(last)


def test_the_daemon_carries_nothing_heavy(tmp_path):
    with Workshop(tmp_path, PATIENT) as shop:
        shop.start()
        loaded = Path(f"/proc/{shop.daemon.pid}/maps").read_text()
        assert "msgspec" in loaded
        assert "numpy" not in loaded
        assert "aiohttp" not in loaded
