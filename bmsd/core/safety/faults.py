"""The fault table. Protection acts on these rows; docs/reference/faults.md is made from them."""

from enum import Flag, auto
from typing import Literal

from msgspec import Struct


class Block(Flag):
    NOTHING = 0  # a warning
    CHARGE = auto()
    LOAD = auto()
    BALANCE = auto()
    CHANNEL = auto()  # the balancing of one cell
    ALL = CHARGE | LOAD | BALANCE


Quantity = Literal["voltage", "current", "temperature"]
UNITS: dict[Quantity, str] = {"voltage": "V", "current": "A", "temperature": "°C"}


class Rule(Struct, frozen=True, kw_only=True):
    code: str
    title: str
    condition: str
    check: str
    blocks: Block = Block.ALL
    latches: bool = False
    delay_s: float | Quantity = 0.0  # a quantity: protection.<quantity>_delay_s
    release_s: float = 2.0  # clean time before a fault that does not latch goes away
    watches: Quantity | None = None  # a limit on this; it cannot be cleared while that is unknown
    warns_rider: bool = False  # protection.rider_warning_s may put off cutting the load
    drops_latch: bool = False  # the heartbeat stops too, so the hardware latch cuts every gate
    alarm: bool = False  # the buzzer sounds although it does not latch


NO_CHARGE = Block.CHARGE | Block.BALANCE
_NO_LOAD = Block.LOAD | Block.BALANCE

# fmt: off
RULES: dict[str, Rule] = {
    # Limits
    "over_voltage": Rule(
        code="over_voltage", title="Over-voltage", blocks=NO_CHARGE, latches=True,
        delay_s="voltage", watches="voltage",
        condition="A cell is above `limits.cell_max_v`",
        check="Check the charger's voltage. Discharge the pack a little, or run "
              "`bmsd rescue bleed`. If every cell is high, check `pack.chemistry`: NMC rests "
              "above LiFePO4's limit."),
    "under_voltage": Rule(
        code="under_voltage", title="Under-voltage", blocks=_NO_LOAD, latches=True,
        delay_s="voltage", watches="voltage", warns_rider=True,
        condition="A cell is below `limits.cell_min_v`",
        check="Charge the pack. If one cell is always first, run `bmsd test capacity`."),
    "sag": Rule(
        code="under_voltage", title="Sag under load", blocks=_NO_LOAD, delay_s="voltage",
        watches="voltage", warns_rider=True,
        condition="An under-voltage under load, while `protection.sag_retries` has a try left",
        check="Ride more gently, and charge the pack soon."),
    "cell_collapse": Rule(
        code="under_voltage", title="Cell collapses under load", latches=True, watches="voltage",
        condition="A cell reads under 0.4 V under load, and recovers as the load stops",
        check="Do not use the pack. Replace that cell, or mend its joint."),
    "deep_discharge": Rule(
        code="deep_discharge", title="Deep discharge", latches=True, delay_s=2.0,
        watches="voltage", condition="A cell is below `limits.cell_deep_v`",
        check="Confirm with a multimeter. Replace the cell, or stay with it through "
              "`bmsd rescue trickle`."),
    "charge_over_current": Rule(
        code="over_current", title="Over-current on charge", blocks=NO_CHARGE, latches=True,
        delay_s="current", watches="current",
        condition="More than `limits.charge_max_a` flows in",
        check="Check the charger's current setting, and any regenerative braking."),
    "discharge_over_current": Rule(
        code="over_current", title="Over-current on discharge", blocks=_NO_LOAD, latches=True,
        delay_s="current", watches="current",
        condition="More than `limits.discharge_max_a` flows out",
        check="Look for a short circuit, a stalled motor or too large a load."),
    "current_surge": Rule(
        code="over_current", title="Over-current beyond the sensor's range", latches=True,
        watches="current",
        condition="The current could not be measured until the switches opened",
        check="Look for a short circuit."),
    "charge_over_temperature": Rule(
        code="over_temperature", title="Too hot to charge", blocks=NO_CHARGE, latches=True,
        delay_s="temperature", watches="temperature",
        condition="A cell passes `limits.charge_max_c` while it is being charged",
        check="Let the pack cool. One hot cell suggests a bad weld or an internal short: move "
              "the pack to a safe place."),
    "too_warm": Rule(
        code="over_temperature", title="Too warm to charge", blocks=NO_CHARGE,
        delay_s="temperature", watches="temperature",
        condition="A cell passes `limits.charge_max_c` with no charge flowing",
        check="Let the pack cool; it then charges by itself."),
    "discharge_over_temperature": Rule(
        code="over_temperature", title="Too hot to use", latches=True, delay_s="temperature",
        watches="temperature", warns_rider=True,
        condition="A cell is above `limits.discharge_max_c`",
        check="Let the pack cool, away from anything that burns. Look for a swollen cell."),
    "charge_under_temperature": Rule(
        code="under_temperature", title="Too cold to charge", blocks=Block.CHARGE,
        delay_s="temperature", watches="temperature",
        condition="A cell is below `limits.charge_min_c`",
        check="Warm the pack: charging a cold cell plates lithium."),
    "discharge_under_temperature": Rule(
        code="under_temperature", title="Too cold to use", delay_s="temperature",
        watches="temperature", warns_rider=True,
        condition="A cell is below `limits.discharge_min_c`",
        check="Warm the pack. If it is not that cold, the thermistor is open."),
    "temperature_rise": Rule(
        code="temperature_rise", title="Fast temperature rise", latches=True,
        condition="A cell warms faster than `limits.rise_max_c_per_min` for 9 s, unless it is "
                  "under 40 °C and slowing",
        check="This can be the start of thermal runaway. If you safely can, move the pack to a "
              "safe place, and keep clear until it has cooled."),
    "charge_timeout": Rule(
        code="charge_timeout", title="The charge never ends", blocks=NO_CHARGE, latches=True,
        condition="One charge has lasted `charging.max_hours`",
        check="Look for a leaking cell, or a charger too small for the pack."),

    # Physics
    "cell_leak": Rule(
        code="cell_leak", title="Cell is losing charge", latches=True, delay_s=30.0,
        watches="voltage", warns_rider=True,
        condition="On charge or at rest, a cell falls further than its neighbours and the "
                  "counted charge allow",
        check="This can be an internal short. Unplug the pack and move it to a safe place, "
              "away from anything that burns. Then check that cell's bleeder."),
    "chemistry": Rule(
        code="chemistry", title="Not the chemistry in the settings", latches=True,
        delay_s=1.0, warns_rider=True,
        condition="The voltage moves far more, or far less, than the counted charge can explain",
        check="Check `pack.chemistry` and `pack.capacity_ah` against the pack's label: LiFePO4 "
              "and NMC need different limits. If they are right, that cell has failed."),
    "charge_count": Rule(
        code="charge_count", title="More charge went in than the pack holds", blocks=NO_CHARGE,
        latches=True, condition="1.25 times `pack.capacity_ah` has gone in",
        check="Check that the balance lead and the main leads are on the same pack, then "
              "`pack.capacity_ah`. If both are right, a cell leaks."),

    # Sensors
    "blind": Rule(
        code="sensor", title="Cells cannot be read", delay_s="voltage", warns_rider=True,
        condition="A cell's voltage stays unknown, whatever the cause; only the cause is shown",
        check="See the fault that names the cause."),
    "cell_sensor": Rule(
        code="sensor", title="No cell voltage", delay_s="voltage", warns_rider=True,
        condition="A cell's ADC is silent, reset, late, frozen or out of range",
        check="Check that chip's supply, isolator and I2C wires with `bmsd scan`."),
    "temperature_sensor": Rule(
        code="sensor", title="No cell temperature", delay_s="temperature", warns_rider=True,
        condition="A cell's thermometer is open, shorted, silent or stale",
        check="Check the thermometer and its connector."),
    "resistor_sensor": Rule(
        code="sensor", title="No resistor temperature", blocks=Block.CHANNEL,
        delay_s="temperature", condition="A resistor's thermometer is open, shorted or silent",
        check="Check the thermometer and its connector."),
    "current_sensor": Rule(
        code="sensor", title="No current reading", delay_s="voltage", warns_rider=True,
        condition="The current sensor is silent or has reset",
        check="Check the sensor's supply and I2C wires with `bmsd scan`."),
    "current_saturated": Rule(
        code="sensor", title="Current beyond the sensor's range", delay_s="current",
        condition="The current sensor reads the end of its range",
        check="Look for a short circuit, a broken shunt lead or an unpowered sensor."),
    "pack_sensor": Rule(
        code="sensor", title="No pack voltage", delay_s=1.0, warns_rider=True,
        condition="The pack-voltage channel is silent",
        check="Check that chip with `bmsd scan`."),

    # The pack's wiring
    "no_pack": Rule(
        code="no_pack", title="No pack", delay_s="voltage",
        condition="Every cell reads about 0 V", check="Plug in the balance lead."),
    "reversed_pack": Rule(
        code="reversed_pack", title="Pack reversed", delay_s="voltage", alarm=True,
        condition="Most cells read negative",
        check="Unplug now: a reversed lead can drain the cells through the bleeders. Then turn "
              "it round."),
    "cell_count": Rule(
        code="cell_count", title="Wrong cell count", delay_s="voltage",
        condition="The top cells read about 0 V",
        check="Check `pack.cells` and the top wires of the balance lead."),
    "extra_cells": Rule(
        code="cell_count", title="More cells than expected", delay_s="voltage",
        condition="A channel above the pack's count is live, or cannot be read",
        check="Those cells are not watched. Confirm the pack again, or mend `pack.cells`."),
    "unconfirmed": Rule(
        code="unconfirmed", title="The pack has not been confirmed", release_s=0.0,
        condition="A pack is plugged into a bench with `bench.pack_types`",
        check="Confirm it on the dashboard, or with `bmsd pack NAME --capacity-ah AH`."),
    "swapped_wires": Rule(
        code="swapped_wires", title="Sense wires swapped", delay_s="voltage", alarm=True,
        condition="A cell reads negative",
        check="Unplug now: swapped wires can drain a cell through its bleeder. Then check their "
              "order. On dividers, an open tap looks the same."),
    "open_wire": Rule(
        code="open_wire", title="Open sense wire", delay_s="voltage", warns_rider=True,
        condition="A cell reads under 0.4 V, alone or when its bleeder is pulsed, or neighbours "
                  "jump in opposite directions",
        check="Check that wire and its crimp, then measure the cells with a multimeter: a dead "
              "cell looks the same."),
    "loose_wire": Rule(
        code="open_wire", title="Loose sense wire", latches=True, warns_rider=True,
        condition="A cell's reading falls by over 0.4 V when its bleeder is pulsed",
        check="Check the two wires and crimps of that cell."),
    "pack_mismatch": Rule(
        code="pack_mismatch", title="Cells and pack voltage disagree", delay_s=1.0,
        warns_rider=True,
        condition="The cells' sum is off the pack-voltage channel by over 0.3 V plus 1.5 %",
        check="Check `pack.cells`, the main leads and the calibration."),

    # The bench itself
    "charge_switch": Rule(
        code="switch_welded", title="Charge switch does not open", latches=True, delay_s=2.0,
        watches="current", warns_rider=True, drops_latch=True,
        condition="Current flows in while the charge switch is off, and braking cannot explain it",
        check="Unplug the charger now: bmsd cannot stop it. Check that it is on the right "
              "connector, then replace the switch. If the reading stays, set the sensor's zero "
              "with `bmsd calibrate --current 0`."),
    "regen_cut": Rule(
        code="regen", title="Braking would harm a cell", blocks=Block.LOAD, delay_s="voltage",
        warns_rider=True,
        condition="Current comes in past the open charge switch, into a cell that is full, too "
                  "hot or too cold",
        check="Use the mechanical brakes, or turn regenerative braking off."),
    "load_switch": Rule(
        code="switch_welded", title="Load switch does not open", latches=True, delay_s=2.0,
        watches="current", drops_latch=True,
        condition="Current flows out while the load switch is off",
        check="Unplug the load now: bmsd cannot stop it. Replace the switch, unless the "
              "reading stays: then set the sensor's zero with `bmsd calibrate --current 0`."),
    "bleeder_stuck": Rule(
        code="bleeder_stuck", title="Bleeder stuck on", latches=True, warns_rider=True,
        drops_latch=True,
        condition="A resistor stays hot for two minutes while it is off, or its cell no longer "
                  "answers to it and has dipped, or its thermometer has failed as well",
        check="Unplug the balance lead now: that cell is draining. Replace the MOSFET."),
    "bleeder_open": Rule(
        code="bleeder_open", title="Bleeder does nothing", blocks=Block.CHANNEL, latches=True,
        condition="A bleeder does not move its cell as the others do, or warm its resistor",
        check="If its resistor is warm it is stuck on: unplug the balance lead now. Check its "
              "optocoupler, MOSFET and resistor. Clear, and run `bmsd selftest`."),
    "output": Rule(
        code="output", title="An output cannot be switched", latches=True, delay_s="voltage",
        drops_latch=True, condition="A pin or expander refuses a write",
        check="Check the expander's supply and I2C wires with `bmsd scan`."),
    "supply": Rule(
        code="supply", title="The Pi's supply is low", latches=True, delay_s=1.0,
        warns_rider=True, condition="The Pi reports under-voltage",
        check="Use a stronger supply and a shorter cable."),
    "latch_tripped": Rule(
        code="watchdog", title="The hardware latch tripped", latches=True, drops_latch=True,
        condition="The latch dropped, will not arm, or the daemon stalled past its time-out",
        check="Run `bmsd doctor`. Check the heartbeat, arm and sense wires."),
    "unclean_stop": Rule(
        code="watchdog", title="The last run ended badly", latches=True,
        condition="Outputs were armed when the daemon was killed or the power failed",
        check="Look the pack over, and read `journalctl -u bmsd` for the cause."),
    "selftest": Rule(
        code="selftest", title="The self-test did not pass", latches=True,
        condition="A part failed the self-test, or the one after a crash did not finish",
        check="Mend the named part, clear, and run `bmsd selftest`."),
    "latch_unreadable": Rule(
        code="store", title="The stored latch is unreadable", latches=True,
        condition="The latch could not be read at start, so a fault may have been lost",
        check="Look the pack over, and check the card with `bmsd doctor`."),
    "store_unwritable": Rule(
        code="store", title="Cannot record that outputs are armed", delay_s=2.0, release_s=0.0,
        condition="The card is full, read-only or stalled before outputs first go on",
        check="Check the card with `bmsd doctor`."),
    "unreviewed": Rule(
        code="unreviewed", title="The settings have not been reviewed", release_s=0.0,
        condition="`hardware.reviewed` is false",
        check="Check the file against the pack and wiring, set `hardware.reviewed: true` "
              "and reload."),

    # Warnings
    "high_voltage": Rule(
        code="high_voltage", title="Voltage high", blocks=Block.NOTHING, delay_s=2.0,
        watches="voltage", condition="A cell stays above `charging.stop_v`",
        check="Balance the pack."),
    "low_voltage": Rule(
        code="low_voltage", title="Voltage low", blocks=Block.NOTHING, delay_s=2.0,
        watches="voltage", condition="A cell is within 0.2 V of `limits.cell_min_v`",
        check="Charge the pack soon."),
    "high_current": Rule(
        code="high_current", title="Current high", blocks=Block.NOTHING, delay_s=2.0,
        watches="current", condition="The current is above 90 % of its limit",
        check="Ease off."),
    "high_temperature": Rule(
        code="high_temperature", title="Temperature high", blocks=Block.NOTHING, delay_s=2.0,
        watches="temperature", condition="A cell is within 3 K of `limits.charge_max_c`",
        check="Give the pack more air."),
    "low_temperature": Rule(
        code="low_temperature", title="Temperature low", blocks=Block.NOTHING, delay_s=2.0,
        watches="temperature", condition="A cell is within 3 K of `limits.charge_min_c`",
        check="Warm the pack before charging."),
    "no_regen": Rule(
        code="no_regen", title="Too full for regenerative braking", blocks=Block.NOTHING,
        condition="With the `top` strategy, a cell is above its threshold or the charge has ended",
        check="Use the mechanical brakes."),
    "regen": Rule(
        code="no_regen", title="Current flows in while charging is off", blocks=Block.NOTHING,
        delay_s="voltage", alarm=True,
        condition="Current comes in through the load switch while the charge switch is off",
        check="Use the mechanical brakes. If nothing is braking, unplug the charger and run "
              "`bmsd selftest`."),
    "cell_behind": Rule(
        code="cell_behind", title="Too far behind to balance unattended", blocks=Block.NOTHING,
        delay_s=10.0, condition="A cell is more than `balancing.chase_max` behind the others",
        check="It may leak: run `bmsd test self-discharge`. `bmsd balance on` brings the others "
              "down to it."),
    "early_end": Rule(
        code="early_end", title="The charge ended early", blocks=Block.NOTHING,
        condition="The cell that ended the charge fell back by over 0.1 V, to below "
                  "`charging.full_v`",
        check="Its resistance is high: look at its joints, or charge warmer or more slowly."),
    "load_cut": Rule(
        code="load_cut", title="The load is about to be cut", blocks=Block.NOTHING,
        release_s=0.0, condition="`protection.rider_warning_s` is running", check="Stop safely."),
    "store_failing": Rule(
        code="store_failing", title="Records are not being saved", blocks=Block.NOTHING,
        delay_s=2.0, condition="The card is full, read-only or stalled; protection goes on",
        check="Check the card with `bmsd doctor`."),
    "doubtful_settings": Rule(
        code="settings", title="Doubtful settings", blocks=Block.NOTHING, release_s=0.0,
        condition="A value is outside its usual range, or is another chemistry's limit",
        check="Run `bmsd check`, mend the file and reload."),
    "overrange": Rule(
        code="swapped_wires", title="Sense wires may be swapped", blocks=Block.NOTHING,
        delay_s="voltage", alarm=True,
        condition="On groups or taps, an input is beyond its range, which hides a reversed cell",
        check="Unplug now: swapped wires can drain a cell through its bleeder. Then check their "
              "order, and the dividers."),
    "doubtful_calibration": Rule(
        code="calibration", title="Doubtful calibration", blocks=Block.NOTHING, release_s=0.0,
        condition="An unconfirmed correction moves a reading further than tolerances explain",
        check="Compare with a multimeter. Then run `bmsd calibrate` again, or with `--reset` "
              "or `--confirm`."),
    "bus": Rule(
        code="bus", title="A sensor bus is in poor shape", blocks=Block.NOTHING,
        condition="Over one I2C transfer in 1,000 has to be repeated, or DS18B20s take turns",
        check="For I2C, shorten the wires, keep them from the power leads and check the "
              "pull-ups. For DS18B20s, run `install.sh` again."),
}
# fmt: on

VOLTAGE_LIMITS = frozenset(
    {"over_voltage", "under_voltage", "deep_discharge", "high_voltage", "low_voltage"}
)
ROUTINE = frozenset({"no_pack", "unconfirmed"})  # nothing is wrong, and there is nothing to clear
WIRING = frozenset({"no_pack", "reversed_pack", "cell_count", "swapped_wires", "open_wire"})

# What a supervised rescue sets aside, for its one output.
WAIVED: dict[str, frozenset[str]] = {
    "": frozenset(),
    "bleed": frozenset({"over_voltage"}),
    "trickle": frozenset({"deep_discharge", "under_voltage"}),
}


def rule_of(name: str) -> Rule:
    """A latch stored by a later release may name a rule unknown here; it blocks everything."""
    return RULES.get(name) or RULES["latch_unreadable"]
