"""One cell's state of charge: a small bank of Kalman filters that start from rival guesses."""

from math import exp, sqrt

from bmsd.core.soc import kalman
from bmsd.core.soc.gaussian import Gaussian, moments, reduced
from bmsd.core.soc.kalman import GAIN, OFFSET, SOC, Measurement
from bmsd.core.soc.model import CellModel
from bmsd.core.soc.window import Window

WINDOW_S = 15.0


class CellFilter:
    def __init__(self, model: CellModel, volts: float, rate: float) -> None:
        self.model = model
        self.window = Window(model)
        soc = model.soc_at(volts - rate * model.resistance_ohms(1))
        error = model.resistance_error
        states = [(soc, 0.05), (1, 0.03), (0, 0.002), *[(1.0, error)] * 4, (0, 0.6), (0, 1)]
        self.parts = [Gaussian.independent(states, 1.0)]
        self._summarise()

    def update(self, dt_s: float, volts: float | None, rate: float, temp_c: float) -> None:
        window = self.window
        window.add(dt_s, volts, rate)
        if window.seconds < WINDOW_S:
            return
        means = window.means()
        for part in self.parts:
            kalman.predict(part, self.model, window.counted, window.seconds)
            if means:
                Measurement(self.model, means, temp_c, 0.0).correct(part)
        window.clear()
        self._summarise()

    @property
    def soc(self) -> float:
        return min(max(self._soc + self.gain * self.window.counted, 0.0), 1.0)

    def _summarise(self) -> None:
        self.parts = reduced(self.parts, (SOC, GAIN))
        self._soc, variance = moments(self.parts, SOC)
        self.gain = sum(exp(part.log_weight) * part.mean[GAIN] for part in self.parts)
        self.offset_c = moments(self.parts, OFFSET)[0]
        self.uncertainty = 1.645 * sqrt(variance)
