"""The algebra of a Kalman filter with scalar measurements, and of a weighted sum of them."""

from collections.abc import Sequence
from math import exp, log, sqrt
from operator import mul

from msgspec import Struct


def penalty(surprise: float) -> float:
    """What a squared miss, in standard deviations, costs in weight: Student's t."""
    return 4.5 * log(1 + surprise / 8)


class Gaussian(Struct):
    mean: list[float]
    cov: list[list[float]]
    log_weight: float = 0.0

    @classmethod
    def independent(cls, states: Sequence[tuple[float, float]], weight: float) -> "Gaussian":
        """From each state's mean and standard deviation."""
        cov = [[0.0] * len(states) for _ in states]
        for k, (_, sigma) in enumerate(states):
            cov[k][k] = sigma * sigma
        return cls([mean for mean, _ in states], cov, log(weight))

    def fade(self, k: int, keep: float, variance: float) -> None:
        """State k keeps a share of itself, and its variance tends to `variance`."""
        self.mean[k] *= keep
        own = self.cov[k] = [keep * value for value in self.cov[k]]
        own[k] = keep * own[k] + (1 - keep * keep) * variance
        for row, value in zip(self.cov, own, strict=True):
            row[k] = value

    def observe(self, slopes: Sequence[float], miss: float, noise: float) -> float:
        """Takes in a measurement that missed its prediction; returns the miss in sigmas, squared.

        The noise has a heavy tail: a wild reading moves neither the state nor the weight far.
        """
        links = [sum(map(mul, row, slopes)) for row in self.cov]
        spread = max(sum(map(mul, links, slopes)), 0.0) + noise
        surprise: float = miss * miss / spread
        self.log_weight -= 0.5 * log(spread) + penalty(surprise)
        if surprise > 9:
            spread *= surprise / 9
        self._shift(links, miss, spread)
        return surprise

    def narrow(self, k: int, value: float, sigma: float) -> None:
        """Takes in `value` just far enough to know state k to `sigma`, so it may be repeated."""
        links = self.cov[k]
        if links[k] > sigma * sigma:
            spread = links[k] ** 2 / (links[k] - sigma * sigma)
            self._shift(links, value - self.mean[k], spread)

    def stretch(self, k: int, factor: float) -> None:
        """Multiplies state k's standard deviation, and keeps its correlations."""
        self.cov[k] = [factor * value for value in self.cov[k]]
        for row in self.cov:
            row[k] *= factor

    def sigma(self, k: int) -> float:
        return sqrt(max(self.cov[k][k], 1e-18))

    def absorb(self, other: "Gaussian") -> None:
        """Becomes the one Gaussian with the weight, mean and covariance of both."""
        theirs = 1 / (1 + exp(self.log_weight - other.log_weight))
        ours = 1 - theirs
        gaps = [b - a for a, b in zip(self.mean, other.mean, strict=True)]
        indices = range(len(gaps))
        self.mean = [self.mean[k] + theirs * gaps[k] for k in indices]
        self.cov = [
            [ours * a[k] + theirs * (b[k] + ours * gap * gaps[k]) for k in indices]
            for a, b, gap in zip(self.cov, other.cov, gaps, strict=True)
        ]
        self.log_weight -= log(ours)

    def _shift(self, links: list[float], miss: float, spread: float) -> None:
        step = miss / spread
        indices = range(len(links))
        self.mean = [self.mean[k] + links[k] * step for k in indices]
        self.cov = [
            [row[k] - share * links[k] for k in indices] if share else row
            for row, share in zip(self.cov, [link / spread for link in links], strict=True)
        ]


def moments(parts: Sequence[Gaussian], k: int) -> tuple[float, float]:
    """The mean and variance of state k over parts whose weights add up to 1."""
    mean = square = 0.0
    for part in parts:
        weight, value = exp(part.log_weight), part.mean[k]
        mean += weight * value
        square += weight * (part.cov[k][k] + value * value)
    return mean, max(square - mean * mean, 0.0)


def spread_about(parts: Sequence[Gaussian], k: int, centre: float, temper: float) -> float:
    """State k's RMS distance from `centre`, with each weight raised to the power `temper`."""
    total = square = 0.0
    for part in parts:
        weight = exp(temper * part.log_weight)
        total += weight
        square += weight * (part.sigma(k) ** 2 + (part.mean[k] - centre) ** 2)
    return sqrt(square / total)


def merged(parts: Sequence[Gaussian]) -> Gaussian:
    """One Gaussian with the mean and covariance of them all."""
    first, *others = sorted(parts, key=lambda part: -part.log_weight)
    whole = Gaussian(first.mean[:], [row[:] for row in first.cov], first.log_weight)
    for other in others:
        whole.absorb(other)
    whole.log_weight = 0.0
    return whole


def reduced(parts: list[Gaussian], telling: Sequence[int]) -> list[Gaussian]:
    """Drops unlikely parts, merges those alike in the `telling` states, and normalises."""
    parts.sort(key=lambda part: -part.log_weight)
    kept = parts[:1]
    for part in parts[1:]:
        if part.log_weight < kept[0].log_weight - 12:
            break
        for other in kept:
            if _alike(part, other, telling):
                other.absorb(part)
                break
        else:
            kept.append(part)
    best = kept[0].log_weight
    total = best + log(sum(exp(part.log_weight - best) for part in kept))
    for part in kept:
        part.log_weight -= total
    return kept


def _alike(a: Gaussian, b: Gaussian, telling: Sequence[int]) -> bool:
    for k in telling:
        low, high = a.cov[k][k], b.cov[k][k]
        if low > high:
            low, high = high, low
        if (a.mean[k] - b.mean[k]) ** 2 > 0.3 * low or high > 2 * low:
            return False
    return True
