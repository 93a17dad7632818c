"""What the configured sensors can reach and resolve."""

from typing import NamedTuple

from bmsd.settings.hardware import CurrentSensor, Input

ADC_RANGES_V = (6.144, 4.096, 2.048, 1.024, 0.512, 0.256)
ADC_SUPPLY_V = 5.0  # an input cannot pass the supply, whatever the range
_INA226_RANGE_V = 0.08192
_INA226_OFFSET_V = 10e-6
_ACS712_SWING_V = 2.0  # either side of its zero
_ACS712_RATED_A = {185: 5.0, 100: 20.0, 66: 30.0}  # by mV/A
_ACS712_NOISE_V = 0.021  # peak to peak
_ADC_OFFSET_LSB = 3


class Span(NamedTuple):
    """A trip level must lie between these."""

    least_a: float  # twice the sensor's error at zero
    most_a: float  # where it saturates
    rated_a: float  # up to where it is accurate


def reach_v(adc: Input) -> float:
    return min(adc.range_v, ADC_SUPPLY_V) * adc.divider


def current_span(sensor: CurrentSensor) -> Span | None:
    """None without a sensor."""
    amps_per_v = 1000 / (sensor.mv_per_a if sensor.sensor == "acs712" else sensor.shunt_mohm)
    if sensor.sensor == "ina226":
        most_a = _INA226_RANGE_V * amps_per_v * sensor.gain
        return Span(2 * _INA226_OFFSET_V * amps_per_v, most_a, most_a)
    if sensor.sensor == "none" or sensor.input is None:
        return None
    top_v = reach_v(sensor.input)
    if sensor.sensor == "shunt":
        most_a = top_v * amps_per_v * sensor.gain
        return Span(2 * _ADC_OFFSET_LSB * top_v / 32768 * amps_per_v, most_a, most_a)
    swing_v = max(0.0, min(_ACS712_SWING_V, sensor.zero_v, top_v - sensor.zero_v))
    most_a = swing_v * amps_per_v * sensor.gain
    rated_a = min(most_a, _ACS712_RATED_A.get(round(sensor.mv_per_a), most_a))
    return Span(2 * _ACS712_NOISE_V * amps_per_v, most_a, rated_a)
