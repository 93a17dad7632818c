"""The least-squares fit of one shared curve to every cell's voltage."""

from collections.abc import Sequence

import numpy as np

from bmsd.analysis.diagnosis.series import Array, Series
from bmsd.analysis.diagnosis.splines import Spline

SHIFT, STRETCH, LEAK, SAG = range(4)  # then a voltage offset and two slow resistances
OWN = 7  # parameters of each cell
_LAGS_S = (60.0, 500.0)
_POINTS = 220
_SHARED_ERROR_V = 0.01
_BRANCH_DOUBT_V = 0.15  # far more than the gap, since the error lasts for many points
_INDEPENDENT_POINTS = 25  # errors of the model run through neighbouring points


def _bins(series: Series) -> Array:
    """The first row of each group to average: even in charge, and ever longer in a rest."""
    travel = np.abs(np.diff(series.charge_ah)) / series.rated_ah
    spans_s, time_s = np.diff(series.time_s), series.time_s[1:]
    busy_s = np.maximum.accumulate(np.where(travel > 0, time_s, series.time_s[0]))
    rest = 0.01 * spans_s / (time_s - busy_s + 300) + 0.05 * spans_s / max(spans_s.sum(), 1)
    arc = np.r_[0, np.cumsum(travel + np.where(travel > 0, 0, rest))]
    return np.unique(np.floor(arc / arc[-1] * _POINTS), return_index=True)[1]


class CurveFit:
    """Gauss-Newton. Arrays are by cell, point and parameter."""

    def __init__(
        self, series: Series, moved: Array, days: Array, ohms: Array, ohms_known: bool
    ) -> None:
        starts = _bins(series)
        counts = np.diff(starts, append=len(days))

        def binned(values: Array) -> Array:
            means: Array = np.add.reduceat(values, starts).T / counts
            return means

        rate_c = series.current_a / series.rated_ah
        volts_per_c = ohms * series.rated_ah
        self.volts = binned(series.volts - np.outer(rate_c, volts_per_c))
        self.moved, self.days = binned(moved), binned(days)
        self.lags = np.array([binned(series.lagged_c(tau_s)) for tau_s in _LAGS_S])
        self.linear = np.array([binned(rate_c), np.ones(len(starts)), *self.lags]).T
        branch = binned(series.hysteresis())
        self.drivers = [branch, binned(rate_c), self.lags[1]]
        # Bleeding takes a cell to the lower branch of its curve, which would pass for lost charge.
        branches = [binned(series.hysteresis(ah)) if ah[-1] else branch for ah in series.bled_ah.T]
        self.bled_doubt_v = _BRANCH_DOUBT_V * (np.array(branches) - branch)
        reach = np.abs(self.moved).max() * 1.3 + 0.25
        self.curve, self.trend = Spline(reach, 0.022), Spline(reach, 0.2)

        typical = float(np.median(volts_per_c))
        doubts = [0.2, 0.25, 0.03, (0.1 if ohms_known else 1.5) * typical, 0.002]
        self.own_weight = 1 / np.array([*doubts, 0.3 * typical, 0.3 * typical]) ** 2
        self.own = np.zeros((series.cells, OWN))
        # The curve, its change with each driver, and how far the surface runs ahead of the bulk.
        self.shared = np.zeros(self.curve.size + len(self.drivers) * self.trend.size + 2)
        self.least_noise_v = max(0.0005, series.rounding_v)
        self.noise_v = np.full((series.cells, 1), 0.01)
        self._start_curve()

    def settle(self, blurs: Sequence[float], shift_only: bool = False) -> None:
        """One step for each blur, the doubt about a place on the curve, or until nothing moves."""
        for blur in blurs:
            self.matrix, vector = self._normal_equations(blur, shift_only)
            change = np.linalg.solve(self.matrix, vector)
            own = change[: self.own.size].reshape(self.own.shape)
            largest = max(np.abs(own[:, :LEAK]).max(), np.abs(change[-2:]).max())
            share = min(1.0, 0.08 / max(largest, 1e-9))
            self.own += share * own
            self.shared += share * change[self.own.size :]
            if blur == blurs[-1] and largest < 0.001:
                break

    def covariance(self) -> Array:
        """Of `own`, flattened."""
        covariance = np.linalg.inv(self.matrix)[: self.own.size, : self.own.size]
        covariance *= max(1.0, len(self.days) / _INDEPENDENT_POINTS)
        return covariance

    def costs(self, noise_v: float) -> Array:
        """How badly each cell was explained at the last step, on a scale that fits can share."""
        costs: Array = np.log1p((self.apart_v / noise_v) ** 2 / 4).sum(axis=1)
        return costs

    def _start_curve(self) -> None:
        basis = self._basis(np.median(self.moved, axis=0))[0][:, :-2]
        matrix = basis.T @ basis / 0.003**2 + self._shared_prior()[:-2, :-2]
        vector = basis.T @ np.median(self.volts, axis=0) / 0.003**2
        self.shared[:-2] = np.linalg.solve(matrix, vector)

    def _basis(self, places: Array) -> tuple[Array, Array]:
        """The columns for `shared`, the last two left empty, and the slope of the curve."""
        curve, slopes = self.curve.basis(places)
        trend, trend_slopes = self.trend.basis(places)
        slope = slopes @ self.shared[: self.curve.size]
        trends = self.shared[self.curve.size : -2].reshape(len(self.drivers), -1)
        for driver, values in zip(self.drivers, trends, strict=True):
            slope += driver * (trend_slopes @ values)
        driven = [trend * driver[:, None] for driver in self.drivers]
        return np.concatenate([curve, *driven, np.zeros((*places.shape, 2))], axis=-1), slope

    def _shared_prior(self) -> Array:
        prior = np.zeros((len(self.shared),) * 2)
        size = self.curve.size
        # Smooth, except where the readings have already shown a knee.
        bends = np.abs(np.diff(self.shared[:size], n=2))
        prior[:size, :size] = self.curve.stiffness(0.003 + np.convolve(bends, [0.5, 1, 0.5])[1:-1])
        trend = self.trend.stiffness(0.01) + np.eye(self.trend.size) / 0.05**2
        prior[size:-2, size:-2] = np.kron(np.eye(len(self.drivers)), trend)
        prior[-2:, -2:] = np.eye(2) / 0.02**2
        return prior

    def _normal_equations(self, blur: float, shift_only: bool) -> tuple[Array, Array]:
        own, cells = self.own, len(self.own)
        stretch = np.exp(own[:, [STRETCH]])
        travel = stretch * (self.moved + self.shared[-2:] @ self.lags)
        basis, slope = self._basis(own[:, [SHIFT]] + travel - own[:, [LEAK]] * self.days)
        misfit = self.volts - basis @ self.shared - own[:, 3:] @ self.linear.T
        basis[..., -2:] = (slope * stretch)[..., None] * self.lags.T
        mine = np.empty((*slope.shape, OWN))
        mine[..., :3] = np.stack([slope, slope * travel, -slope * self.days], axis=-1)
        mine[..., 3:] = self.linear
        weights = self._weights(misfit, slope, blur)

        own_weight = np.tile(self.own_weight, (cells, 1))
        if shift_only:
            own_weight[:, STRETCH] = 0.01**-2
        elif cells > 2:  # a cell may be far smaller than the rest, but hardly far larger
            own_weight[own[:, STRETCH] < np.median(own[:, STRETCH]) - 0.1, STRETCH] *= 6

        count = own.size
        matrix = np.zeros((count + len(self.shared),) * 2)
        weighted = (mine * weights[..., None]).transpose(0, 2, 1)
        for cell, block in enumerate(weighted @ mine):
            at = slice(cell * OWN, (cell + 1) * OWN)
            matrix[at, at] = block + np.diag(own_weight[cell])
        matrix[:count, count:] = (weighted @ basis).reshape(count, -1)
        matrix[count:, :count] = matrix[:count, count:].T
        heavy, prior = basis * weights[..., None], self._shared_prior()
        flat = heavy.reshape(-1, len(self.shared))
        matrix[count:, count:] = flat.T @ basis.reshape(flat.shape) + prior
        vector = np.r_[
            ((weighted @ misfit[..., None])[..., 0] - own_weight * own).ravel(),
            misfit.ravel() @ flat - prior @ self.shared,
        ]
        # Eliminates the error that all cells share at each point.
        sums = np.vstack([weighted.reshape(cells * OWN, -1), heavy.sum(axis=0).T])
        scaled = sums / (weights.sum(axis=0) + _SHARED_ERROR_V**-2)
        return matrix - scaled @ sums.T, vector - scaled @ (weights * misfit).sum(axis=0)

    def _weights(self, misfit: Array, slope: Array, blur: float) -> Array:
        """Each cell is trusted as far as it follows the others, and outliers hardly at all."""
        variance = self.noise_v**2 + (blur * slope) ** 2 + self.bled_doubt_v**2
        shared = np.median(misfit, axis=0) if len(misfit) > 2 else misfit.mean(axis=0)
        self.apart_v: Array = misfit - shared
        spread = 1.5 * np.median(np.abs(self.apart_v), axis=1, keepdims=True)
        self.noise_v = np.maximum(spread, max(float(np.median(spread)), self.least_noise_v))
        weights: Array = 1 / (variance + self.apart_v**2 / 6)
        return weights
