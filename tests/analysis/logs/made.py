"""A small made-up pack, to be written as other loggers would."""

from datetime import datetime, timedelta

import numpy as np

from bmsd.settings.cells.presets import CURVES

START = datetime(2026, 3, 3, 21, 40)


class Pack:
    """It rests, discharges at 0.8 C, rests, and charges at 0.5 C. A row every 20 s."""

    def __init__(self, cells=4, ah=10.0, chemistry="nmc", rates=(0, -0.8, -0.8, -0.8, 0, 0.5, 0.5)):
        self.current_a = np.repeat(rates, 20) * ah
        self.time_s = 20.0 * np.arange(len(self.current_a))
        self.charge_ah = np.cumsum(self.current_a) * 20 / 3600
        self.soc = 0.97 + self.charge_ah / ah
        socs, volts, _ = np.array(CURVES[chemistry][0]).T
        level_v = np.interp(self.soc, socs, volts) + 0.05 * self.current_a / ah
        self.cell_v = np.round(level_v[:, None] + 0.002 * np.arange(cells), 3)
        self.temp_c = np.round(24 + self.time_s / 500, 1)

    def rows(self):
        return map(Reading, [self] * len(self.time_s), range(len(self.time_s)))

    def table(self, header, row, separator=","):
        """`row` gives the fields of each Reading. Without a header, the file has none."""
        lines = [joined(row(reading), separator) for reading in self.rows()]
        return "\n".join([*filter(None, [header]), *lines, ""])


class Reading:
    def __init__(self, pack, n):
        self.n, self.s, self.a = n, pack.time_s[n], pack.current_a[n]
        self.v, self.c, self.ah = pack.cell_v[n], pack.temp_c[n], pack.charge_ah[n]
        self.mv, self.pack_v = np.round(1000 * self.v), self.v.sum()
        self.percent, self.at = 100 * pack.soc[n], START + timedelta(seconds=self.s)


def joined(fields, separator=","):
    flat = (x for f in fields for x in (f if isinstance(f, list | np.ndarray) else [f]))
    return separator.join(f"{x + 0.0:.13g}" if isinstance(x, float) else str(x) for x in flat)


def names(form, count=4, first=1):
    return ",".join(form.format(n) for n in range(first, first + count))


def assert_is(recording, pack, temps=False):
    assert np.allclose(recording.time_s - recording.time_s[0], pack.time_s, atol=0.01)
    assert np.allclose(recording.cell_v, pack.cell_v, atol=0.0006)
    assert np.allclose(recording.current_a, pack.current_a, atol=0.006)
    assert (recording.temps_c.shape[1] > 0) == temps
    assert np.allclose(recording.temps_c, pack.temp_c[:, None], atol=0.51)
