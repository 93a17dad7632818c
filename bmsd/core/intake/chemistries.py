"""What a resting voltage can tell about the chemistry."""

from bmsd.settings.cells.presets import CURVES
from bmsd.settings.chemistry import CHEMISTRIES
from bmsd.settings.schema import ChemistryName, Settings

FLAT_SOC = 0.075  # NMC this empty reads as LiFePO4 does over most of its range
OVERFULL_V = 0.3  # NMC rests highest of all, so there a high voltage is a fault, not another type
OVERSHOOT_V = 0.07  # this far over its limit, a typical cell is of another type


def offered(settings: Settings) -> tuple[ChemistryName, ...]:
    return tuple(settings.bench.pack_types) or (settings.pack.chemistry,)


def highest_v(settings: Settings, name: ChemistryName) -> float:
    """Above this, a pack's typical cell is not of that chemistry."""
    limits = settings.bench.pack_types.get(name, settings).limits
    preset = CHEMISTRIES[name].preset
    top_v = max(limits.cell_max_v, preset.cell_max_v if preset else 0.0)
    return top_v + OVERFULL_V * (name == "nmc")


def allowed(settings: Settings, typical_v: float) -> tuple[ChemistryName, ...]:
    """The lowest in voltage first."""
    names = [name for name in offered(settings) if typical_v <= highest_v(settings, name)]
    return tuple(sorted(names, key=lambda name: highest_v(settings, name)))


def likelier(settings: Settings, name: ChemistryName, typical_v: float) -> ChemistryName | None:
    """A chemistry that reads so when sound, and that the limits of `name` would overcharge."""
    if name not in CURVES or typical_v >= min(v for s, v, _ in CURVES[name][0] if s >= FLAT_SOC):
        return None
    others: list[ChemistryName] = [*offered(settings), "lfp"]  # met in any shop, offered or not
    for other in others:
        preset = CHEMISTRIES[other].preset
        fits = preset and preset.cell_min_v <= typical_v <= preset.cell_max_v
        if fits and highest_v(settings, other) < highest_v(settings, name):
            return other
    return None


def doubted(settings: Settings, typical_v: float) -> tuple[ChemistryName, ...]:
    return tuple(n for n in allowed(settings, typical_v) if likelier(settings, n, typical_v))


def proposed(settings: Settings, typical_v: float) -> ChemistryName | None:
    names = [n for n in allowed(settings, typical_v) if not likelier(settings, n, typical_v)]
    return names[0] if len(names) == 1 else None


def presumed(typical_v: float, so_far: ChemistryName | None) -> ChemistryName:
    """Where nobody confirms a pack: the lowest that is no more than full, until it is ruled out."""
    usual: tuple[ChemistryName, ...] = ("lto", "lfp")
    for name in usual:
        preset = CHEMISTRIES[name].preset
        assert preset
        top_v = preset.cell_max_v + OVERSHOOT_V if name == so_far else preset.full_v
        if typical_v <= top_v and so_far in (None, *usual[: usual.index(name) + 1]):
            return name
    return "nmc"
