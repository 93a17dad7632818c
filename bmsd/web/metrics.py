"""The state as Prometheus metrics. An unknown value is absent, never zero."""

from collections.abc import Iterable, Iterator, Mapping

from prometheus_client import CollectorRegistry, Metric, generate_latest
from prometheus_client.registry import Collector

from bmsd.core.state import State

# Prometheus wants base units: the factor to them, then the help text. `_total` marks a counter.
PACK = {
    "pack_v": ("pack_volts", 1, "Voltage of the pack."),
    "current_a": ("current_amperes", 1, "Current; positive charges."),
    "soc": ("soc_ratio", 1, "State of charge."),
    "soc_uncertainty": ("soc_uncertainty_ratio", 1, "Half the 90 % interval of the above."),
    "spread_mv": ("spread_volts", 1e-3, "Highest cell less lowest."),
    "cell_min_v": ("cell_min_limit_volts", 1, "Under-voltage limit."),
    "cell_max_v": ("cell_max_limit_volts", 1, "Over-voltage limit."),
    "capacity_ah": ("capacity_coulombs", 3600, "Capacity, as learned."),
    "remaining_ah": ("remaining_coulombs", 3600, "Charge left until the first cell is empty."),
    "soh": ("soh_ratio", 1, "Measured capacity over the rating."),
    "cycles": ("cycles_total", 1, "Charge drawn, in rated capacities."),
    "suspect_cell": ("suspect_cell", 1, "Number of the cell that is clearly the worst, if any."),
    "full_charge": ("full_charge", 1, "1 while a full, balancing charge is under way."),
    "full_charge_due_s": ("full_charge_due_seconds", 1, "Time until the next one."),
    "charge": ("charge_on", 1, "1 while the charge switch conducts."),
    "load": ("load_on", 1, "1 while the load switch conducts."),
    "protecting": ("protecting", 1, "0 while bmsd only watches a pack's own BMS."),
    "charged_wh": ("charged_joules_total", 3600, "Energy put in."),
    "discharged_wh": ("discharged_joules_total", 3600, "Energy taken out."),
}
CELL = {
    "volts": ("cell_volts", 1, "Voltage of a cell."),
    "temp_c": ("cell_temperature_celsius", 1, "Temperature of a cell."),
    "soc": ("cell_soc_ratio", 1, "State of charge of a cell."),
    "bleeding": ("cell_bleeding", 1, "1 while a cell is being bled."),
    "bled_ah": ("cell_bled_coulombs_total", 3600, "Charge bled from a cell."),
}
BMS = {"stale": ("bms_stale", 1, "1 while the pack's own BMS gives no readings.")}
HEALTH = {
    "uptime_s": ("uptime_seconds", 1, "Time since the daemon started."),
    "scans": ("scans_total", 1, "Scans of the pack."),
    "scan_p99_ms": ("slow_scan_seconds", 1e-3, "99th percentile of recent scan times."),
    "late_p99_ms": ("scan_lateness_seconds", 1e-3, "99th percentile of recent lateness."),
    "bus_errors": ("bus_errors_total", 1, "Failed I2C transfers."),
    "dropped_messages": ("dropped_messages_total", 1, "Messages dropped from full queues."),
    "mqtt_connected": ("mqtt_connected", 1, "1 while the broker is connected."),
    "mqtt_clash": ("mqtt_clash", 1, "1 while another bench on the broker has the same id."),
}

Labels = dict[str, str]


def exposition(pack_id: str, state: State | None) -> bytes:
    registry = CollectorRegistry()
    registry.register(_StateCollector({"pack": pack_id}, state))
    return generate_latest(registry)


class _StateCollector(Collector):
    def __init__(self, labels: Labels, state: State | None) -> None:
        self._labels = labels
        self._state = state

    def collect(self) -> Iterator[Metric]:
        state = self._state
        yield self._metric("up", "1 while the daemon answers.", [({}, state is not None)])
        if state is None:
            return
        yield from self._fields(PACK, [({}, state)])
        yield from self._fields(CELL, [({"cell": str(cell.n)}, cell) for cell in state.cells])
        yield from self._fields(HEALTH, [({}, state.health)])
        if bms := state.bms:
            yield from self._fields(BMS, [({}, bms)])
            yield self._metric("bms_alarms", "The board's own alarms.", [({}, len(bms.alarms))])
        yield self._metric("faults", "Number of active faults.", [({}, len(state.faults))])
        # Several rules can raise one code for one cell, but a series may appear only once.
        keys = sorted({(f.code, str(f.cell or ""), str(f.latched).lower()) for f in state.faults})
        faults = [({"code": code, "cell": cell, "latched": held}, 1) for code, cell, held in keys]
        yield self._metric("fault", "1 for each active fault.", faults)

    def _fields(
        self, table: Mapping[str, tuple[str, float, str]], sources: list[tuple[Labels, object]]
    ) -> Iterator[Metric]:
        for field, (name, factor, text) in table.items():
            values = ((labels, getattr(source, field)) for labels, source in sources)
            yield self._metric(name, text, [(at, v * factor) for at, v in values if v is not None])

    def _metric(self, name: str, text: str, values: Iterable[tuple[Labels, float]]) -> Metric:
        family = name.removesuffix("_total")
        metric = Metric(f"bmsd_{family}", text, "gauge" if family == name else "counter")
        for labels, value in values:
            metric.add_sample(f"bmsd_{name}", self._labels | labels, float(value))
        return metric
