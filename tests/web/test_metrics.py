import re
import subprocess
from pathlib import Path

from msgspec.structs import replace
from prometheus_client.parser import text_string_to_metric_families

from bmsd.core.state import BmsState, Fault
from bmsd.web.metrics import exposition
from tests.store.helpers import state
from tests.web.helpers import eventually

ALERTS = Path(__file__).parents[2] / "config" / "examples" / "prometheus-alerts.yaml"
FAULTY = state(
    volts=(3.3, None, 3.71, 3.3),
    spread_mv=410,
    bled_ah=0.5,
    faults=(Fault(code="over_voltage", cell=3, latched=True),) * 2 + (Fault(code="watchdog"),),
)


def test_metrics_are_in_base_units_and_leave_out_the_unknown():
    families = text_string_to_metric_families(exposition("bench-1", FAULTY).decode())
    samples = [sample for family in families for sample in family.samples]
    values = {(s.name, s.labels.get("cell")): s.value for s in samples}
    assert len(values) == len(samples)
    assert values["bmsd_cell_volts", "3"] == 3.71
    assert ("bmsd_cell_volts", "2") not in values
    assert round(values["bmsd_spread_volts", None], 6) == 0.41
    assert values["bmsd_cell_bled_coulombs_total", "1"] == 1800
    assert values["bmsd_fault", "3"] == 1


def test_promtool_accepts_the_metrics_and_the_alerts_use_only_them():
    text = exposition(
        "bench-1", replace(FAULTY, bms=BmsState(address="a", protocol="jbd", stale=False))
    )
    subprocess.run(["promtool", "check", "metrics"], input=text, check=True)
    subprocess.run(["promtool", "check", "rules", ALERTS], check=True)
    served = set(re.findall(r"^bmsd_\w+", text.decode(), re.MULTILINE))
    assert set(re.findall(r"bmsd_\w+", ALERTS.read_text())) <= served


def test_a_dead_daemon_leaves_no_old_value(visitor, daemon):
    assert 'bmsd_up{pack="bench-1"} 1.0' in visitor.request("/metrics")[1]
    daemon.stop()
    eventually(lambda: visitor.request("/api/live")[1]["state"] is None)
    assert "not running" in visitor.request("/api/live")[1]["problem"]
    lines = visitor.request("/metrics")[1].splitlines()
    assert [line for line in lines if line[0] != "#"] == ['bmsd_up{pack="bench-1"} 0.0']
