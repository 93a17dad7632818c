"""Small logs of a two-electrode pack, for each kind of trouble that real logs bring."""

import json

import numpy as np

RATED_AH = 10.0


def open_circuit_v(soc, lithium=0.0):
    fill = np.maximum(0.02 + 0.83 * (soc - lithium), -0.02)
    anode_v = 0.085 + 0.04 / (1 + np.exp((fill - 0.5) / 0.02)) + 0.9 * np.exp(-fill / 0.035)
    return 3.62 + 0.25 * soc + 0.4 * soc**2 - anode_v


def legs(*parts, period_s=2.0):
    """Times and amps, from pairs of seconds and amps."""
    amps = np.concatenate([np.full(round(span_s / period_s), float(a)) for span_s, a in parts])
    return np.arange(len(amps)) * period_s, amps


QUICK = ((60, 0), (30, -5), (30, 0), (840, -5), (240, 0))
RIDE = ((60, 0), *((20, -12), (100, -5), (30, 0)) * 17)


def volts(time_s, amps, soc=0.8, cells=7, **odd):
    """Each of `size`, `lithium`, `behind`, `joint`, `wear` and `leak_a` maps cells to values."""

    def each(name, usual):
        return np.array([odd.get(name, {}).get(n, usual) for n in range(1, cells + 1)])

    dice, size, spans_s = np.random.default_rng(1), each("size", 1.0), np.diff(time_s, prepend=0)
    moved = np.cumsum((amps[:, None] - each("leak_a", 0.0)) * spans_s[:, None], axis=0) / 3600
    below = 1 - soc + each("behind", 0.0) + dice.normal(0, 0.004, cells)
    lagged, lag = [], 0.0
    for span_s, now in zip(spans_s, amps, strict=True):
        lagged.append(lag := lag + (now - lag) * (1 - np.exp(-span_s / 20)))
    ohms = 0.005 * each("wear", 1.0) / size * dice.normal(1, 0.03, cells)
    sag_v = np.outer(amps, ohms + each("joint", 0.0)) + 0.7 * np.outer(lagged, ohms)
    rest_v = open_circuit_v(1 - (below - moved / RATED_AH) / size, each("lithium", 0.0))
    return dice.normal(rest_v + sag_v, 0.0004)


def diagnosed(cli, tmp_path, time_s, amps, cell_v, *flags, temp_c=None):
    """`bmsd diagnose --json` of these readings, saved as a log."""
    columns = {"time_s": time_s} | ({} if amps is None else {"current_a": amps})
    columns |= {f"cell_{n}_v": v for n, v in enumerate(cell_v.T, 1)}
    columns |= {} if temp_c is None else {"temp_1_c": temp_c}
    path, table = tmp_path / "log.csv", np.column_stack(list(columns.values()))
    np.savetxt(path, table, "%.4f", ",", header=",".join(columns), comments="")
    status, out, error = cli("diagnose", path, "--json", "--html", tmp_path / "page.html", *flags)
    assert status == 0, error
    return json.loads(out)
