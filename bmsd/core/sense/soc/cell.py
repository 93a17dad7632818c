"""One cell's state of charge: a small bank of Kalman filters that start from rival guesses.

On LiFePO4's plateau one voltage fits many states of charge, and a single filter would settle on
the wrong one. The bank keeps each guess until the readings rule it out or it meets another.
"""

from math import exp, hypot, log, sqrt

from bmsd.core.sense.soc import kalman, prior
from bmsd.core.sense.soc.gaussian import Gaussian, merged, moments, penalty, reduced, spread_about
from bmsd.core.sense.soc.kalman import ERROR, GAIN, OFFSET, SOC, Measurement
from bmsd.core.sense.soc.novelty import Novelty
from bmsd.core.sense.soc.window import Means, Window
from bmsd.settings.cells.model import CellModel

WINDOW_S = 15.0
WINDOW_PER_GUESS_S = 3.0  # a larger bank is corrected less often, which bounds the cost
REST_WINDOW_S = 120.0
REST_C = 0.02
LOST_SOC = 0.1
LOST_V = 0.03
ODDS_OFFSET_ROSE = 10.0
ODDS_OFFSET_FELL = 0.25  # mostly, a standby load was switched on
MOST_GUESSES = 24
LEARNED_WEIGHT = 15.0  # ten to one against the usual guesses
UNKNOWN_C = 0.5  # what may flow while the current is unknown
UNKNOWN_LASTS_S = 600.0
START_PAST_C = 0.35  # a cell first seen under load has carried up to this for a while
START_DOUBT_C = 0.2
SIGMAS_90 = 1.8  # 1.645 if the errors were Gaussian
TEMPER = 0.25  # for the interval, unlikely guesses count for more: the model's errors last
REACH_SHARE = 0.25  # of the doubt about how much charge the cold withholds
THAW_S = 10_800.0  # a cell that a ride has warmed will be cold again
CHILL_S = 120.0
FULL_SIGMA = 0.002  # "full" itself is no sharper than this
TOLD_SIGMA = 0.01  # of a person's word
SLIP_GAIN = 0.05  # a word that only so much change of capacity can explain was a slip
SLIP_SPAN = 1.5  # capacities, within which that shows
FLOOR_SOC = 0.006  # nor the scale from one cycle to the next


class CellFilter:
    """Currents are in C of the given capacity. Without `listens`, it only counts charge."""

    def __init__(
        self, model: CellModel, parts: list[Gaussian], temp_c: float, listens: bool
    ) -> None:
        self.model = model
        self.parts = parts
        self.window = Window(model)
        self.doubt_c = 0.0  # of the slow branch's current, after a start with an unknown past
        self.temp_c = self._ambient_c = temp_c
        self.lost = False  # at rest, the voltage is nowhere near any guess: start again
        self._listens = listens
        self._told_gain = self._told_left = 0.0
        self._novelty = Novelty()
        self._blind_s = 0.0
        self._surprise = 0.0
        self._window_s = WINDOW_S
        self._summarise()

    @classmethod
    def start(
        cls,
        model: CellModel,
        given_ah: float,
        volts: float,
        rate: float,
        temp_c: float,
        listens: bool,
        learned_gain: tuple[float, float] | None = None,
    ) -> "CellFilter":
        """From a first reading alone, or with the gain and sigma of an earlier visit."""
        past = max(min(rate, START_PAST_C), -START_PAST_C)
        lagged, doubt_c = (rate, past, past), START_DOUBT_C * min(abs(rate) / 0.2, 1.0)
        first = Measurement(model, Means(volts, rate, lagged, 0.0), temp_c, doubt_c)
        parts = prior.soc_guesses(model, rate)
        for part in parts:
            surprise = first.correct(part)
            part.log_weight += penalty(surprise) - surprise / 2  # no benefit of the doubt yet
        parts = reduced(parts, (SOC,))
        gains = prior.gain_guesses(model, given_ah, temp_c)
        if learned_gain:  # the other guesses stay, since the cell may have been replaced
            gains = [(*learned_gain, LEARNED_WEIGHT), *gains]
        if not listens:
            parts, gains = [merged(parts)], [(1.0, prior.ROUGH_GAIN, 1.0)]
        elif moments(parts, SOC)[1] > 0.03**2:
            gains = [prior.pooled(gains[:-1]), gains[-1]]
        parts = [_with_gain(part, *gain) for part in parts for gain in gains]
        cell = cls(model, parts, temp_c, listens)
        cell.window.lagged, cell.doubt_c = lagged, doubt_c
        return cell

    @property
    def soc(self) -> float:
        soc = self._soc + self._moved()
        return 0.0 if soc < 0 else 1.0 if soc > 1 else soc

    def state(self) -> Gaussian:
        """The bank as one Gaussian, brought up to the last reading."""
        whole = merged(self.parts)
        kalman.predict(whole, self.model, self.window.counted, self.window.seconds, 0.0)
        return whole

    def add(self, dt_s: float, volts: float | None, rate: float | None) -> bool:
        """Takes in a reading, and says whether `correct` is due."""
        window = self.window
        if rate is None:
            self._blind_s += dt_s
            rate = 0.0
        window.add(dt_s, volts, rate)
        if window.seconds < self._window_s:
            return False
        return window.seconds >= REST_WINDOW_S or abs(window.lagged[1]) > REST_C

    def correct(self) -> None:
        window, model, novelty = self.window, self.model, self._novelty
        novelty.move(self._moved())
        self.doubt_c *= exp(-window.seconds / model.branches[-1].tau_s)
        follows_s = THAW_S if self.temp_c > self._ambient_c else CHILL_S
        self._ambient_c += (self.temp_c - self._ambient_c) * (1 - exp(-window.seconds / follows_s))
        if self._blind_s:
            self.doubt_c = max(self.doubt_c, UNKNOWN_C * self._blind_s / window.seconds)
        for part in self.parts:
            kalman.predict(part, model, window.counted, window.seconds, novelty.new_soc)
            part.cov[SOC][SOC] += UNKNOWN_C**2 * self._blind_s * UNKNOWN_LASTS_S / 3600**2
        if self._listens and (means := window.means()):
            self.lost = self._is_lost(means)
            measurement = Measurement(model, means, self.temp_c, self.doubt_c, novelty.freshness)
            self._recover(min([measurement.correct(part) for part in self.parts]))
        self._told_left -= abs(window.counted)
        window.clear()
        self._blind_s = 0.0
        self._summarise()
        self.lost |= self._told_left > 0 and abs(self.gain - self._told_gain) > SLIP_GAIN

    def mark_full(self) -> None:
        """What the count missed full by teaches the capacity and the offset."""
        self.correct()
        for part in self.parts:
            miss, spread = 1 - part.mean[SOC], hypot(part.sigma(SOC), FULL_SIGMA)
            part.log_weight -= log(spread) + penalty((miss / spread) ** 2)
            _doubt(part, abs(miss) / (2 * spread))
            part.narrow(SOC, 1.0, FULL_SIGMA)
            part.mean[SOC] = 1.0
        self._summarise()

    def set_soc(self, soc: float) -> None:
        """A person's word. The count's miss teaches nothing, since the word may be a slip."""
        self.correct()
        reach = moments(self.parts, GAIN)[0] / self.gain
        for part in self.parts:
            part.fade(SOC, 0.0, TOLD_SIGMA**2)
            part.fade(ERROR, 0.0, 1.0)
            part.mean[SOC] = 1 - (1 - soc) * reach
        self._summarise()
        self.lost, self._told_gain, self._told_left = False, self.gain, SLIP_SPAN

    def estimate(self, shares: dict[int, float]) -> tuple[float, float]:
        """The mean and sigma of a weighted sum of states."""
        mean = square = 0.0
        for part in self.parts:
            value = sum(share * part.mean[k] for k, share in shares.items())
            variance = sum(shares[j] * shares[k] * part.cov[j][k] for j in shares for k in shares)
            mean += exp(part.log_weight) * value
            square += exp(part.log_weight) * (variance + value * value)
        return mean, sqrt(max(square - mean * mean, 0.0))

    def learn_offset(self, offset_c: float, sigma_c: float) -> None:
        if self.offset_sigma_c > 1.1 * sigma_c:
            for part in self.parts:
                part.narrow(OFFSET, offset_c, sigma_c)
            self._summarise()

    def suspect_offset(self, offset_c: float, sigma_c: float) -> None:
        """Adds the rival guess that the offset has changed to this, for the voltage to judge."""
        moved_c = offset_c - self.offset_c
        if abs(moved_c) < self.offset_sigma_c / 2 or len(self.parts) >= MOST_GUESSES:
            return
        rival = merged(self.parts)
        rival.fade(OFFSET, 0.0, sigma_c**2)
        rival.mean[OFFSET] = offset_c
        rival.log_weight = log(ODDS_OFFSET_ROSE if moved_c > 0 else ODDS_OFFSET_FELL)
        self.parts.append(rival)
        self._summarise()

    def set_offset(self, offset_c: float, sigma_c: float) -> None:
        """A measurement, which overrules what was believed: an offset can change."""
        for part in self.parts:
            miss_c = abs(offset_c - part.mean[OFFSET])
            if miss_c > 2 * part.sigma(OFFSET):
                part.cov[OFFSET][OFFSET] += (3 * miss_c) ** 2
            part.narrow(OFFSET, offset_c, sigma_c)
        self._summarise()

    def _moved(self) -> float:
        return self.gain * (self.window.counted - self.offset_c * self.window.seconds / 3600)

    def _is_lost(self, means: Means) -> bool:
        if max(map(abs, self.window.lagged + means.lagged)) + self.doubt_c > REST_C:
            return False
        reach = LOST_SOC + 2 * self.uncertainty
        low_v = self.model.ocv_v(self.soc - reach, self.temp_c, -1) - LOST_V
        high_v = self.model.ocv_v(self.soc + reach, self.temp_c, 1) + LOST_V
        # Beyond either end of the curve, a new start would find nothing better.
        too_low = means.volts < low_v and self.soc > reach
        return too_low or (means.volts > high_v and self.soc < 1 - reach)

    def _recover(self, surprise: float) -> None:
        """When no guess has explained the voltage for minutes, all were too sure of themselves."""
        self._surprise += 0.1 * (min(surprise, 25.0) - self._surprise)
        if self._surprise > 12:
            for part in self.parts:
                _doubt(part, 1.2)

    def _summarise(self) -> None:
        parts = self.parts = reduced(self.parts, (SOC, GAIN, OFFSET))
        soc, gain = moments(parts, SOC)[0], moments(parts, GAIN)[0]
        # The cold puts the last of the charge out of reach. Within what is known of how much,
        # the scale ends at the given capacity.
        least, most = prior.cold_reach(self.model, self._ambient_c)
        reach = min(max(gain, least), most)
        self._soc, self.gain = 1 - (1 - soc) / reach, gain / reach
        self.offset_c, offset_variance = moments(parts, OFFSET)
        self.offset_sigma_c = sqrt(offset_variance)
        withheld = REACH_SHARE * (most - least) * (1 - soc)
        sigma = hypot(spread_about(parts, SOC, soc, TEMPER), withheld, FLOOR_SOC)
        self.uncertainty = min(SIGMAS_90 * sigma, 0.5)
        self._window_s = max(WINDOW_S, WINDOW_PER_GUESS_S * len(parts))


def _with_gain(part: Gaussian, gain: float, sigma: float, weight: float) -> Gaussian:
    twin = Gaussian(part.mean[:], [row[:] for row in part.cov], part.log_weight + log(weight))
    twin.mean[GAIN], twin.cov[GAIN][GAIN] = gain, sigma * sigma
    return twin


def _doubt(part: Gaussian, factor: float) -> None:
    for k, most in ((SOC, 0.2), (GAIN, 0.2), (OFFSET, prior.OFFSET_C)):
        part.stretch(k, max(min(factor, most / part.sigma(k)), 1.0))
