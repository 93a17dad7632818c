"""The wired bench as the control loop sees it. One thread owns it."""

from contextlib import ExitStack, suppress
from math import inf

from msgspec.structs import replace

from bmsd.board.banks import claim
from bmsd.board.buses import Buses
from bmsd.board.calibration import Calibration, load_calibration
from bmsd.board.channels import plan
from bmsd.board.current import Current
from bmsd.board.heartbeat import Heartbeat
from bmsd.board.one_wire import OneWire
from bmsd.board.parts import all_chips, output_pins
from bmsd.board.plausibility import calibration_doubts
from bmsd.board.rotation import Rotation
from bmsd.board.scanner import Scanner
from bmsd.board.switches import Switches
from bmsd.board.temperatures import Temperatures
from bmsd.board.voltages import Voltages
from bmsd.core.signals import Outputs, Problem, Reading
from bmsd.settings.defaults import LATCH_SHARE
from bmsd.settings.doubts import doubts
from bmsd.settings.hardware import Chip, Pin
from bmsd.settings.schema import Limits, Settings
from drivers.pins import InputPin, OutputPin
from drivers.poller import Poller
from drivers.supply import find_alarm
from drivers.system import Bus, System

_FIRST_TEMPERATURES_S = 30.0  # DS18B20s may need 0.77 s each


class Board:
    """Opens with every output off, or raises BmsdError. No method raises for a hardware fault."""

    def __init__(self, settings: Settings, system: System) -> None:
        self._system = system
        self._settings = settings
        self._clock = system.clock
        self._closers = ExitStack()
        try:
            self._open_outputs(settings)
            self._open_sensors(settings)
        except BaseException:
            self.close()
            raise

    @property
    def bus_errors(self) -> int:
        return self._buses.errors

    def read(self) -> Reading:
        """One scan. What cannot be measured is None, with a Problem that names the part."""
        now_s = self._clock.now_s()
        self._buses.recover()
        at_once, later = self._rotation.due(now_s)
        self._scanner.convert(self._plan + plan(at_once) if at_once else self._plan, later)
        first_a = None
        if self._voltages.jumped() and self._has_time_to_repeat(now_s):
            first_a = self._current.read_a([])
            self._scanner.convert(self._plan)
        problems: list[Problem] = []
        cell_v = self._voltages.cell_v(problems)
        pack_v = self._voltages.pack_v(problems)
        temps_c = self._temperatures.temps_c(now_s, self._settings.limits.discharge_min_c, problems)
        self._switches.check(problems)
        current_a = self._current.read_a(problems)  # last, since its delay is the shortest
        if first_a is not None and self._is_usual(current_a):
            current_a = first_a  # a repeat follows a step, so it would miscount a pulsed current
        self._heartbeat.check(problems)
        self._buses.check(problems)
        self._buses.recover()  # the outputs may need the bus next
        return Reading(
            time_s=now_s,
            cell_v=cell_v,
            current_a=current_a,
            temps_c=temps_c,
            pack_v=pack_v,
            problems=(*problems, *self._doubts),
            latch_armed=self._heartbeat.is_armed(),
            button=self._button.is_on() if self._button else False,
            supply_low=self._supply_low(now_s),
        )

    def apply(self, outputs: Outputs) -> None:
        """Writes what has changed. A failure shows in the next reading, and is tried again."""
        self._switches.apply(outputs)

    def beat(self) -> None:
        self._heartbeat.beat()

    def off(self) -> None:
        self._buses.recover()
        self._switches.off()

    def close(self) -> None:
        """Drives every output off and lets go of the hardware. The System stays open."""
        with suppress(OSError):  # the stack has run every other step by then
            self._closers.close()

    def device_bus(self, chip: Chip) -> Bus:
        """For a chip that another part drives, on this same thread, between scans."""
        return self._buses.branch(chip, tries=1)  # a display would take a repeat for more text

    def recalibrate(self, calibration: Calibration, settings: Settings | None = None) -> None:
        """`settings` are given when they have been reloaded, with the same wiring."""
        settings = self._settings = settings or self._settings
        doubted = calibration_doubts(calibration, settings.hardware)
        self._doubts = [Problem("calibration", cell, why) for cell, why in doubted.items()]
        if slips := doubts(settings):
            self._doubts.append(Problem("settings", None, ". ".join(slips)))
        self._voltages.recalibrate(calibration, [cell for cell in doubted if cell], settings.limits)
        self._current.recalibrate(calibration)

    def follow_limits(self, limits: Limits) -> None:
        """Those of the pack that is on the bench now."""
        self._settings = replace(self._settings, limits=limits)
        self._voltages.safe_v = limits.cell_deep_v, limits.cell_max_v

    def _open_outputs(self, settings: Settings) -> None:
        hardware, pins = settings.hardware, settings.hardware.pins
        header = {pin.pin: self._output(pin) for pin in output_pins(hardware) if not pin.expander}
        self._heartbeat = Heartbeat(
            self._output(pins.heartbeat) if pins.heartbeat else None,
            self._input(pins.latch_sense) if pins.latch_sense else None,
        )
        self._button = self._input(pins.button) if pins.button else None
        reset = self._output(pins.mux_reset) if pins.mux_reset else None
        self._buses = Buses(self._system, all_chips(settings), reset)
        self._closers.callback(self._buses.close)
        self._switches = Switches(hardware, header, self._buses, self._heartbeat.may_be_tripped)
        self._closers.callback(self.off)
        self.off()

    def _open_sensors(self, settings: Settings) -> None:
        hardware, system, clock = settings.hardware, self._system, self._clock
        self._scanner = Scanner(self._buses, clock, hardware.data_rate_sps)
        self._voltages = Voltages(hardware, self._scanner)
        self._current = Current(hardware.current, self._buses, self._scanner, clock)
        self._plan = plan([*self._voltages.channels, *self._current.channels])
        self.recalibrate(load_calibration(settings.service.state_dir))
        one_wire = OneWire(hardware.temperatures, system)
        self._closers.callback(one_wire.close)
        self._temperatures = Temperatures(hardware.temperatures, self._scanner, one_wire)
        self._rotation = Rotation(self._temperatures.analog)
        self._supply: Poller | None = None
        if alarm := find_alarm(system):
            self._supply = Poller(
                system, [lambda: system.read_file(alarm).strip() == "1"], "supply"
            )
            self._closers.callback(self._supply.close)
        deadline_s = clock.now_s() + _FIRST_TEMPERATURES_S
        while not one_wire.ready(clock.now_s()) and clock.now_s() < deadline_s:
            clock.sleep(0.01)

    def _output(self, wiring: Pin) -> OutputPin:
        pin = claim(OutputPin, self._system, wiring)
        self._closers.callback(pin.close)
        return pin

    def _input(self, wiring: Pin) -> InputPin:
        pin = claim(InputPin, self._system, wiring)
        self._closers.callback(pin.close)
        return pin

    def _has_time_to_repeat(self, began_s: float) -> bool:
        """Else the heartbeat would come too late. One wrong sample trips nothing."""
        took_s = self._clock.now_s() - began_s
        return 2 * took_s < LATCH_SHARE * self._settings.hardware.latch_timeout_s

    def _is_usual(self, current_a: float | None) -> bool:
        limits = self._settings.limits
        least_a, most_a = -(limits.discharge_max_a or inf), limits.charge_max_a or inf
        return current_a is not None and least_a < current_a < most_a

    def _supply_low(self, now_s: float) -> bool:
        try:
            return bool(self._supply and self._supply.value(now_s))
        except OSError:
            return False  # as on a machine that has no such alarm
