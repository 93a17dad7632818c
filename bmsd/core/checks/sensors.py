"""Unknown is never fine: a missing value is a finding that names the part."""

from bmsd.core.protection import Finding, Findings
from bmsd.core.signals import Reading
from bmsd.core.thermometers import Thermometers
from bmsd.settings.hardware import Hardware


def check_sensors(
    found: Findings, reading: Reading, hardware: Hardware, thermometers: Thermometers
) -> None:
    causes = {(problem.kind, problem.index): problem.detail for problem in reading.problems}

    def missing(kind: str, index: int | None = None) -> Finding:
        return Finding(detail=causes.get((kind, index), ""))  # type: ignore[arg-type]

    if None in reading.cell_v:
        for cell, volts in enumerate(reading.cell_v, 1):
            if volts is None:
                found["cell_sensor", cell] = missing("cell", cell)
    if None in reading.temps_c:
        for index, sensor in enumerate(hardware.temperatures):
            if reading.temps_c[index] is not None:
                continue
            if sensor.measures == "cell":
                found["temperature_sensor", thermometers.label(sensor)] = missing(
                    "temperature", index + 1
                )
            else:
                for cell in sensor.cells:
                    found["resistor_sensor", cell] = missing("temperature", index + 1)
    if reading.current_a is None and hardware.current.sensor != "none":
        found["current_sensor", None] = missing("current")
    if reading.pack_v is None and hardware.pack_voltage:
        found["pack_sensor", None] = missing("pack")
    if reading.supply_low:
        found["supply", None] = Finding()
    for problem in reading.problems:
        if problem.kind == "saturated":
            found["current_saturated", None] = Finding(reading.current_a, detail=problem.detail)
        elif problem.kind == "output":
            found["output", None] = Finding(detail=problem.detail)
