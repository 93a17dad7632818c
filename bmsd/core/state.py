"""What the daemon tells others. These field names are the public JSON."""

from typing import Literal

from msgspec import Struct

Mode = Literal["monitor", "balance", "diagnostic", "standby"]
NOTICE = "bmsd is watching, not protecting"  # wherever a pack's own BMS is the source


class Fault(Struct, frozen=True, kw_only=True):
    code: str
    cell: int | None = None
    latched: bool = False
    value: float | None = None
    limit: float | None = None
    rule: str = ""  # its row in the fault table; several rows can share a code
    message: str = ""  # what happened, in a line
    check: str = ""  # what the technician should check


class CellState(Struct, frozen=True, kw_only=True):
    n: int
    volts: float | None
    temp_c: float | None = None
    soc: float | None = None
    bleeding: bool = False
    soc_uncertainty: float | None = None  # half the 90 % interval
    resistor_c: float | None = None
    bled_ah: float = 0.0
    bled_wh: float = 0.0


class JobState(Struct, frozen=True, kw_only=True):
    """The running or most recent test, self-test, rescue or move to the storage level."""

    kind: str  # quick, load, capacity, self_discharge, selftest, rescue, storage
    status: Literal["running", "done", "failed", "cancelled", "interrupted"]
    phase: str = ""
    progress: float = 0.0
    time_left_s: float | None = None
    message: str = ""
    result: dict[str, object] = {}


class Health(Struct, frozen=True, kw_only=True):
    """The daemon's measurements of itself; percentiles cover the last few minutes."""

    uptime_s: float = 0.0
    scans: int = 0
    scan_ms: float = 0.0  # median
    scan_p99_ms: float = 0.0
    late_p99_ms: float = 0.0
    bus_errors: int = 0
    dropped_messages: int = 0
    mqtt_connected: bool | None = None  # None while MQTT is off
    mqtt_clash: bool = False  # another bench on the broker has the same id
    soc_watchdog: str = "none"  # who feeds it: bmsd, other or none


class BenchState(Struct, frozen=True, kw_only=True):
    """What is plugged into a bench that takes any pack."""

    channels: int
    types: tuple[str, ...]  # the chemistries that the settings offer
    cells: int | None = None  # as counted; 0 without a pack
    chemistries: tuple[str, ...] = ()  # the types that the voltage allows
    doubted: tuple[str, ...] = ()  # those of them that the person must be sure of
    proposed: str | None = None  # None where voltage cannot tell
    problem: str = ""  # why nothing can be confirmed just now
    confirmed: bool = False
    capacity_ah: float | None = None  # as confirmed


class BmsState(Struct, frozen=True, kw_only=True):
    """What a pack's own BMS says of itself. None: it does not say."""

    address: str
    protocol: str
    stale: bool  # then every reading in the state is None
    problem: str = ""  # why it is stale
    age_s: float | None = None  # of the last reading
    temps_c: tuple[float | None, ...] = ()
    mosfet_c: float | None = None
    charge_on: bool | None = None
    load_on: bool | None = None
    balancing: bool = False
    alarms: tuple[str, ...] = ()
    soc: float | None = None
    remaining_ah: float | None = None
    nominal_ah: float | None = None
    cycles: int | None = None


class State(Struct, frozen=True, kw_only=True):
    id: str
    time: str = ""  # UTC, for display only
    mode: Mode = "monitor"
    pack_v: float | None = None
    current_a: float | None = None
    soc: float | None = None
    spread_mv: int | None = None
    charge: bool = False
    load: bool = False
    cells: tuple[CellState, ...] = ()
    faults: tuple[Fault, ...] = ()  # the first cause first
    warnings: tuple[Fault, ...] = ()  # these block nothing
    trickle: bool = False
    fan: bool = False
    # What the operator asked for; protection and the charging rules may still hold a switch open.
    charge_enabled: bool = True
    load_enabled: bool = True
    balancing: Literal["auto", "on", "off"] = "auto"
    balance_time_left_s: float | None = None
    notice: str = ""  # such as "One cell high", or why a switch is open
    soc_uncertainty: float | None = None  # half the 90 % interval
    capacity_ah: float | None = None  # as learned
    remaining_ah: float | None = None  # until the first cell is empty
    soh: float | None = None  # the capacity over its rating, once it has been measured
    cycles: float | None = None  # the charge drawn, in rated capacities
    suspect_cell: int | None = None
    suspect_reason: str = ""
    time_to_full_s: float | None = None  # until the switch opens
    time_to_empty_s: float | None = None
    full_charge: bool = False  # the charge window is lifted for a full, balancing charge
    full_charge_due_s: float | None = None  # None without a schedule
    charged_wh: float = 0.0
    discharged_wh: float = 0.0
    chemistry: str = ""
    cell_min_v: float | None = None  # the limits in force
    cell_max_v: float | None = None
    pack_name: str | None = None  # the pack on the bench, once named
    bench: BenchState | None = None  # None on a bench for one fixed pack
    protecting: bool = True  # false where bmsd can switch nothing, so that faults are only alarms
    bms: BmsState | None = None  # the pack's own, where that is the source
    job: JobState | None = None
    health: Health = Health()


class Event(Struct, frozen=True, kw_only=True):
    # start, stop, trip, release, clear, settings, settings_refused, command, job,
    # pack_in, pack_confirmed, pack_out, watching, bms, full_charge
    kind: str
    message: str
    code: str | None = None
    cell: int | None = None
    value: float | None = None
    limit: float | None = None
    seq: int = 0  # given by the store; rises across restarts
    time: str = ""  # UTC, for display only

    @classmethod
    def of(cls, kind: str, fault: Fault) -> "Event":
        return cls(
            kind=kind,
            message=fault.message,
            code=fault.code,
            cell=fault.cell,
            value=fault.value,
            limit=fault.limit,
        )


class Trip(Struct, frozen=True):
    """A fault in a replay or a simulation."""

    code: str
    cell: int | None
    time_s: float
    value: float | None
    limit: float | None
    message: str
    latched: bool = False
    check: str = ""
