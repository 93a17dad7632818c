"""A scenario: the pack that is really on the bench, and what happens to it."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

from msgspec import Meta, field

from bmsd.errors import InputError
from bmsd.settings.documents import load_document, read_tree
from bmsd.settings.loader import load_settings
from bmsd.settings.own_bms import require_bench
from bmsd.settings.profiles import profile_path
from bmsd.settings.schema import ChemistryName, Settings
from bmsd.settings.section import NonNegative, Section
from bmsd.sim import controls
from bmsd.sim.physics.pack import LEAD_MOHM

Soc = Annotated[float, Meta(ge=-0.05, le=1.2)]  # beyond 0 and 1, a cell is being abused
CapacityAh = Annotated[float, Meta(ge=0.001, le=10_000)]
ResistanceMohm = Annotated[float, Meta(ge=0.001, le=100_000)]
LeakPctPerDay = Annotated[float, Meta(ge=0, le=10_000)]
Celsius = Annotated[float, Meta(ge=-100, le=300)]
Amps = Annotated[float, Meta(ge=0, le=10_000)]
SignedAmps = Annotated[float, Meta(ge=-10_000, le=10_000)]
PulseS = Annotated[float, Meta(ge=0, le=3600)]
PeriodS = Annotated[float, Meta(ge=0.001, le=3600)]
Volts = Annotated[float, Meta(gt=0, le=2000)]
LeadMohm = Annotated[float, Meta(ge=0, le=100_000)]

_DEFAULT_PROFILE = "lfp-10s"
_MOST_CELLS = 256


class Cells(Section, frozen=True, kw_only=True):
    """From `soc` on, each is one value for every cell, or a list with one for each."""

    chemistry: ChemistryName | None = None  # none: as the settings say
    count: Annotated[int, Meta(ge=1, le=_MOST_CELLS)] | None = None  # likewise
    soc: Soc | list[Soc] | None = None
    capacity_ah: CapacityAh | list[CapacityAh] | None = None
    resistance_mohm: ResistanceMohm | list[ResistanceMohm] | None = None
    leak_pct_per_day: LeakPctPerDay | list[LeakPctPerDay] | None = None
    temp_c: Celsius | list[Celsius] | None = None  # at the start
    link_mohm: LeadMohm | list[LeadMohm] | None = None

    def lists(self) -> dict[str, list[float]]:
        values = {name: getattr(self, name) for name in self.__struct_fields__}
        return {name: value for name, value in values.items() if isinstance(value, list)}

    def miscounted(self, configured: int) -> dict[str, str]:
        cells = self.count or configured
        return {
            name: f"has {len(values)} values, but the pack has {cells} cells; "
            "give one for each cell, or a single number for all"
            for name, values in self.lists().items()
            if len(values) != cells
        }


class Charger(Section, frozen=True, kw_only=True):
    amps: Amps
    volts: Volts | None = None  # of the whole pack; none: right for the settings' chemistry
    cutoff_a: Amps = 0.0
    drain_a: Amps = 0.0
    pulse_s: PulseS = 0.0
    period_s: PeriodS = 1.0


class Load(Section, frozen=True, kw_only=True):
    amps: SignedAmps  # negative: regenerative braking
    peak_a: SignedAmps = 0.0
    pulse_s: PulseS = 0.0
    period_s: PeriodS = 1.0


class OwnBms(Section, frozen=True, kw_only=True):
    """None: what is usual for the chemistry."""

    high_v: Volts | None = None
    low_v: Volts | None = None
    release_v: Volts = 0.15
    balance_v: Volts | None = None
    balance_a: Amps = 0.05


class Event(Section, frozen=True, kw_only=True):
    at_s: NonNegative = 0.0
    at_h: NonNegative = 0.0  # added to at_s
    set: dict[str, Any] = field(default_factory=dict)  # as for `bmsd rig set`
    command: str | None = None  # an operator's, such as "balance on"

    @property
    def time_s(self) -> float:
        return self.at_s + self.at_h * 3600


class Scenario(Section, frozen=True, kw_only=True):
    profile: str = _DEFAULT_PROFILE
    set: dict[str, Any] = field(default_factory=dict)  # settings, by dotted key
    cells: Cells = Cells()
    charger: Charger | None = None
    load: Load | None = None
    own_bms: OwnBms | None = None
    switches: Literal["relay", "diode", "mosfet"] = "relay"
    hours: Annotated[float, Meta(gt=0, le=100_000)] = 1.0
    ambient_c: Celsius = 25.0
    lead_mohm: LeadMohm = LEAD_MOHM
    seed: int = 1
    scan_s: Annotated[float, Meta(ge=0.02, le=600)] = 1.0
    events: tuple[Event, ...] = ()


def load_scenario(path_or_name: Path | str) -> Scenario:
    """From a file, or by its name in config/scenarios."""
    path = Path(path_or_name)
    if not path.is_file() and path.name == str(path_or_name) and not path.suffix:
        folder = profile_path(_DEFAULT_PROFILE).parent / "scenarios"
        path = folder / f"{path_or_name}.yaml"
        if not path.is_file():
            names = ", ".join(sorted(file.stem for file in folder.glob("*.yaml"))) or "none"
            raise InputError(f"{path_or_name}: no such file or built-in scenario (those: {names})")
    scenario = load_document(path, Scenario)
    _check(scenario, path)
    return scenario


def _check(scenario: Scenario, path: Path) -> None:
    """Finds the mistakes that types cannot show, while their lines are still known."""
    _, problems = read_tree(path)
    for number, event in enumerate(scenario.events, 1):
        for key, value in event.set.items():
            try:
                controls.parse(key, value)
            except InputError as error:
                problems.add(f"events.{number}.set.{key}", str(error))
    for name, values in scenario.cells.lists().items():
        if not 1 <= len(values) <= _MOST_CELLS:
            problems.add(f"cells.{name}", f"needs from 1 to {_MOST_CELLS} values")
    try:
        profile_path(scenario.profile)
    except InputError as error:
        problems.add("profile", str(error))
    problems.raise_any()
    try:
        cells = scenario_settings(scenario).pack.cells
    except InputError as error:
        # The loader takes what the scenario sets for flags; point at the scenario instead.
        def place(flag: re.Match[str]) -> str:
            line = problems.lines.get(f"set.{flag[1]}") or problems.lines.get("set")
            return f"{path}:{line or problems.lines.get('cells', 1)}: {flag[1]}"

        raise InputError(re.sub(r"(?m)^--set ([\w.]+)", place, str(error))) from None
    for name, mistake in scenario.cells.miscounted(cells).items():
        problems.add(f"cells.{name}", mistake)
    problems.raise_any()


def scenario_overrides(scenario: Scenario) -> list[str]:
    """What the scenario changes in its profile, as `--set` would say it."""
    values: dict[str, Any] = {"hardware.reviewed": True}
    if (lists := scenario.cells.lists()) and not scenario.cells.count:
        values["pack.cells"] = len(next(iter(lists.values())))
    for key, value in scenario.set.items():
        if "." not in key and isinstance(value, dict):  # a section is amended, not replaced
            values |= {f"{key}.{name}": item for name, item in value.items()}
        else:
            values[key] = value
    return [f"{key}={json.dumps(value, default=str)}" for key, value in values.items()]


def scenario_settings(scenario: Scenario, overrides: Sequence[str] = ()) -> Settings:
    settings = load_settings(
        profile_path(scenario.profile), [*scenario_overrides(scenario), *overrides]
    )
    require_bench(settings.bms)
    return settings
