"""What may be on, and the only place where a wish becomes an output."""

from math import inf

from msgspec import Struct
from msgspec.structs import replace

from bmsd.core.safety.faults import WAIVED, Block
from bmsd.core.safety.protection import Protection
from bmsd.core.sense.pack import Pack
from bmsd.core.signals import OFF, Outputs, Wishes
from bmsd.core.state import Fault

COASTING_S = 30.0  # a bike that drew current this lately may still be moving


class Permits(Struct, frozen=True, kw_only=True):
    """Nothing is allowed by default."""

    armed: bool = False  # without this, nothing below counts
    charge_allowed: bool = False
    trickle_allowed: bool = False
    load_allowed: bool = False
    bleed_allowed: bool = False
    cell_charge_allowed: bool = False
    transfer_allowed: bool = False
    rescue_bleed_allowed: bool = False
    rescue_trickle_allowed: bool = False
    heartbeat_allowed: bool = False
    blocked_channels: frozenset[int] = frozenset()
    # The reasons, for control to plan by.
    warning_rider: bool = False
    faults: tuple[Fault, ...] = ()
    blocks: Block = Block.NOTHING
    doubts: Block = Block.NOTHING


class Rider:
    """Puts off cutting a moving bike's load."""

    def __init__(self) -> None:
        self._cut_at_s: float | None = None
        self._ridden_s = -inf

    def grace(self, protection: Protection, pack: Pack) -> bool:
        if pack.current_a is None or not pack.outflow_s or ("regen", None) in protection.found:
            self._ridden_s = pack.time_s
        moving = pack.applied.load and pack.time_s - self._ridden_s <= COASTING_S
        if not (moving and Block.LOAD in protection.blocks()):
            self._cut_at_s = None
            return False
        if self._cut_at_s is None:
            self._cut_at_s = pack.time_s + protection.delays.rider_warning_s
        return pack.time_s < self._cut_at_s and not protection.urgent()


def permit(
    protection: Protection, last: Outputs, *, armed: bool, grace: bool, proven: bool
) -> Permits:
    """A fault opens a switch; a mere doubt keeps it from closing, and stops balancing.

    No charge starts until the sense wires are `proven`.
    """
    blocks, doubts = protection.blocks(), protection.doubts()
    either = protection.either()
    no_start = either if proven else either | Block.CHARGE
    for_bleed, for_trickle = WAIVED["bleed"], WAIVED["trickle"]
    no_bleed = protection.either(for_bleed)
    no_trickle = (protection.blocks if last.trickle else protection.either)(for_trickle)
    return Permits(
        armed=armed,
        charge_allowed=Block.CHARGE not in (blocks if last.charge else no_start),
        trickle_allowed=Block.CHARGE not in (blocks if last.trickle else no_start),
        load_allowed=grace or Block.LOAD not in (blocks if last.load else either),
        bleed_allowed=Block.BALANCE not in either,
        cell_charge_allowed=Block.CHARGE not in no_start,
        # A converter charges one cell and discharges another, so it needs every permit.
        transfer_allowed=either in Block.CHANNEL,
        rescue_bleed_allowed=Block.BALANCE not in no_bleed,
        rescue_trickle_allowed=Block.CHARGE not in no_trickle,
        # An output that does not go off is left to the hardware latch.
        heartbeat_allowed=grace or not protection.drops_latch(),
        blocked_channels=frozenset(protection.blocked_channels()),
        warning_rider=grace,
        faults=protection.faults(),
        blocks=blocks,
        doubts=doubts,
    )


def grant(wishes: Wishes, permits: Permits) -> Outputs:
    heartbeat = wishes.heartbeat and permits.heartbeat_allowed
    if not permits.armed:
        return Outputs(heartbeat=heartbeat)
    bleed = permits.rescue_bleed_allowed if wishes.rescue == "bleed" else permits.bleed_allowed
    rescue_trickle = wishes.rescue == "trickle" and permits.rescue_trickle_allowed
    return Outputs(
        charge=wishes.charge and permits.charge_allowed,
        trickle=wishes.trickle and (permits.trickle_allowed or rescue_trickle),
        load=wishes.load and permits.load_allowed,
        bleed=wishes.bleed - permits.blocked_channels if bleed else OFF.bleed,
        cell_charge=wishes.cell_charge if permits.cell_charge_allowed else OFF.cell_charge,
        transfer=wishes.transfer if permits.transfer_allowed else OFF.transfer,
        heartbeat=heartbeat,
    )


def pause(wanted: Outputs, pack: Pack, longest_s: float) -> Outputs:
    """Holds balancing back whenever a quiet reading is due: at a change, or after `longest_s`."""
    running = pack.applied.pattern
    if running == OFF.pattern:
        go = pack.quiet or wanted.pattern == running
    else:
        go = pack.switched_s < longest_s and not pack.spoiled and wanted.pattern == running
    if go:
        return wanted
    return replace(wanted, bleed=OFF.bleed, cell_charge=OFF.cell_charge, transfer=OFF.transfer)
