"""A smooth curve as a weighted sum of bumps."""

import numpy as np

from bmsd.analysis.diagnosis.series import Array

_MAX_KNOTS = 120


class Spline:
    """Quadratic B-splines on even knots from -reach to reach, and level beyond."""

    def __init__(self, reach: float, spacing: float) -> None:
        self._reach = reach
        self._spans = min(int(2 * reach / spacing) + 1, _MAX_KNOTS)
        self._spacing = 2 * reach / self._spans
        self.size = self._spans + 2

    def basis(self, places: Array) -> tuple[Array, Array]:
        """Each bump's height and slope at these places, along a new last axis."""
        knots = np.clip((places + self._reach) / self._spacing, 0, self._spans - 1e-9)[..., None]
        t = knots % 1
        at = knots.astype(int) + np.arange(3)
        heights, slopes = np.zeros((2, *places.shape, self.size))
        bumps = np.concatenate([(1 - t) ** 2 / 2, 0.5 + t - t**2, t**2 / 2], axis=-1)
        rises = np.concatenate([t - 1, 1 - 2 * t, t], axis=-1) / self._spacing
        np.put_along_axis(heights, at, bumps, axis=-1)
        np.put_along_axis(slopes, at, rises, axis=-1)
        return heights, slopes

    def stiffness(self, bends: Array | float) -> Array:
        """The penalty on bending, given the second difference to expect at each knot."""
        second = np.diff(np.eye(self.size), n=2, axis=0).T / bends
        penalty: Array = second @ second.T
        return penalty
