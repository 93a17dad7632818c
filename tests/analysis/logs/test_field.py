"""Other people's logs open as they were saved, with no flags."""

import numpy as np
import pytest

from bmsd.analysis.logs import gather, guess_pack, open_log

# The cells, the chemistry, and the net Ah where the logger or its owner counted it.
FILES = {
    "bitrode_6s.csv": (6, "nmc", -55.39),
    "ev_87s_before.csv": (87, "nmc", None),
    "ev_87s_failure.csv": (87, "nmc", None),
    "factory_176s.csv": (176, "nmc", 0),
    "icharger_5s.txt": (5, "nmc", -17.32),
    "imax_1s.csv": (1, "nmc", 0.08),
    "lab_8s.log": (8, "nmc", None),
    "leafspy_96s.csv": (96, "nmc", None),
    "orion_84s_load.csv": (84, "nmc", None),
    "orion_84s_low.csv": (84, "nmc", None),
    "overkill_4s_discharge.txt": (4, "lfp", -82.6),
    "powerlab_1s.txt": (1, "nmc", None),
    "powerlab_1s.xlsx": (1, "nmc", None),
}
DISCHARGE_IS_POSITIVE = ("ev_", "leafspy", "orion")


@pytest.mark.parametrize("name", FILES)
def test_opens_as_saved(data, name):
    cells, chemistry, net_ah = FILES[name]
    log = open_log(data / "field" / name)
    recording, said = gather([log]), " ".join(r.text for r in log.account.understood)
    assert (log.cells, guess_pack([log]).chemistry, log.has_current) == (cells, chemistry, True)
    assert ("Positive discharges" in said) == name.startswith(DISCHARGE_IS_POSITIVE)
    failed = name == "ev_87s_failure.csv"
    assert (np.nanmin(recording.cell_v) < 2.4 or np.nanmax(recording.cell_v) > 4.3) == failed
    assert (np.nanmax(recording.temps_c, initial=0) > 45) == failed
    assert [channel.cell for channel in log.account.not_cells] == [176] * (cells == 176)
    if net_ah is not None:
        counted_ah = np.diff(recording.time_s) @ recording.current_a[1:] / 3600
        assert counted_ah == pytest.approx(net_ah, rel=0.002, abs=0.001)
