"""The daemon, the bench and the broker, each in a process of its own."""

import json
import signal
import time

import pytest

from benchmarks._workshop import BMSD, Workshop, wait_for
from bmsd.service.control import ARMING_SCANS
from tests.mosquitto import Mosquitto
from tests.service.conftest import PATIENT


def codes(state):
    return [fault.code for fault in state.faults]


def test_an_over_voltage_latches_through_a_kill_until_a_person_clears_it(tmp_path, cli):
    with Mosquitto(tmp_path) as broker:
        mqtt = "mqtt.host=127.0.0.1", f"mqtt.port={broker.port}"
        with Workshop(tmp_path, PATIENT, *mqtt) as shop:
            subscriber = broker.subscribe("bmsd/#")
            shop.start()
            shop.disturb("cell.3.volts", 3.45)
            wait_for(lambda: shop.show()["bleeding"] == [3] and shop.show()["charge"])

            shop.disturb("cell.3.volts", 3.71)
            [fault] = subscriber.wait("bmsd/bench-1/faults", bool)
            assert (fault["code"], fault["cell"], fault["latched"]) == ("over_voltage", 3, True)
            assert fault["value"] == pytest.approx(3.71, abs=0.003)
            assert fault["limit"] == 3.65
            now = shop.show()
            assert (now["charge"], now["load"], now["bleeding"]) == (False, True, [])

            shop.until(codes)
            shop.daemon.kill()
            shop.daemon.wait()
            assert codes(shop.start()) == ["over_voltage", "watchdog"]

            status, _, error = cli("clear", "-c", shop.config)
            assert status == 1
            assert "Over-voltage, cell 3" in error
            assert not shop.show()["charge"]

            shop.disturb("cell.3.volts", "auto")
            state = shop.until(lambda state: state.cells[2].volts < 3.5)
            assert codes(state) == ["over_voltage"]
            assert cli("clear", "-c", shop.config)[0] == 0
            wait_for(lambda: shop.show()["charge"])
            assert json.loads(cli("status", "-c", shop.config, "--json")[1])["faults"] == []


@pytest.mark.each_value_once
@pytest.mark.parametrize("cells", [10, 16], ids=["header", "expander"])
@pytest.mark.parametrize("end", [signal.SIGSTOP, signal.SIGKILL, signal.SIGTERM])
def test_every_gate_drops_when_the_daemon_ends_while_bleeding(tmp_path, end, cells):
    with Workshop(tmp_path, f"pack.cells={cells}") as shop:
        shop.disturb("cell.3.volts", 3.45)
        shop.start()
        wait_for(lambda: shop.show()["bleeding"] == [3] and shop.show()["charge"])
        shop.daemon.send_signal(end)
        time.sleep(1.0)  # the bench trips by its own clock, however busy the machine is
        assert shop.all_off()
        if end == signal.SIGSTOP:
            shop.daemon.send_signal(signal.SIGCONT)
            assert codes(shop.until(codes)) == ["watchdog"]
            assert shop.all_off()


def test_a_clean_stop_latches_nothing_and_keeps_the_operators_switches(shop):
    assert shop.send("load", "off").ok
    shop.daemon.terminate()
    assert shop.daemon.wait() == 0
    assert shop.all_off()
    shop.start()
    state = shop.until(lambda state: state.charge)
    assert (state.faults, state.load, shop.show()["load"]) == ((), False, False)


def test_safe_state_works_without_a_hardware_latch_and_with_a_broken_file(tmp_path, cli):
    no_latch = [f"hardware.pins.{pin}=null" for pin in ("heartbeat", "latch_arm", "latch_sense")]
    with Workshop(tmp_path, PATIENT, *no_latch) as shop:
        shop.start()
        shop.until(lambda state: state.charge)
        shop.daemon.kill()
        shop.daemon.wait()
        assert shop.show()["charge"]
        shop.config.write_text("pack: [")
        assert cli("safe-state", "-c", shop.config)[0] == 0
        assert shop.all_off()


def test_a_second_daemon_is_refused_and_disturbs_nothing(shop):
    own = ["pack.id=other", f"service.state_dir={shop.folder}/b", f"service.socket={shop.folder}/s"]
    second = shop.spawn([*BMSD, "run", "-c", str(shop.config), *(f"--set={o}" for o in own)])
    error = second.communicate()[1]
    assert second.returncode == 1
    assert "GPIO 21 (hardware.pins.charge) is in use by the bmsd for bench-1" in error
    assert shop.show()["charge"]


def test_an_idle_pack_asks_for_power_off_after_a_clean_stop(tmp_path):
    with Workshop(tmp_path, PATIENT, "standby.power_off_days=0.00002") as shop:
        shop.start()
        assert shop.daemon.wait() == 0
        assert (tmp_path / "power-off").exists()
        assert shop.all_off()
        assert shop.start().faults == ()


def test_the_first_status_shows_the_switches_as_they_settle(tmp_path):
    with Workshop(tmp_path, PATIENT) as shop:
        state = shop.start()
        # A card that is slow to record "armed" may outlast the wait.
        assert (state.charge and state.load) or state.health.scans >= ARMING_SCANS
