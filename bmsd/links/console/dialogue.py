"""What the console understands and answers."""

import time
from collections.abc import Callable

from bmsd.core.commands import Command
from bmsd.core.state import Fault, State
from bmsd.links.port import Port
from bmsd.links.words import fault_title, number, on_off

STALE_S = 5.0
SWITCHES = {"charger on": "on", "charger off": "off"}


class Dialogue:
    def __init__(self, port: Port, charger_control: bool) -> None:
        self._port = port
        self._charger_control = charger_control
        self._latest: tuple[State, float] | None = None

    def update(self, state: State) -> None:
        self._latest = (state, time.monotonic())

    def knows(self, line: str) -> bool:
        return line == "help" or line in REPORTS or line in SWITCHES

    def answer(self, line: str) -> list[str]:
        if line == "help":
            return [*REPORTS, *(SWITCHES if self._charger_control else ())]
        if line in SWITCHES:
            return [self._switch(SWITCHES[line])]
        if line not in REPORTS:
            return ["Unknown command. Try help."]
        latest = self._latest
        if latest is None or time.monotonic() - latest[1] > STALE_S:
            return ["No fresh readings."]
        return REPORTS[line](latest[0])

    def _switch(self, value: str) -> str:
        if not self._charger_control:
            return "Refused: console.charger_control is off."
        reply = self._port.submit(Command("charge", value, source="console"))
        return f"{'OK' if reply.ok else 'Refused'}: {reply.message or f'charger {value}'}"


def _status(state: State) -> list[str]:
    lines = [
        f"{state.id}: {state.mode}",
        f"{number(state.pack_v, '.2f')} V, {number(state.current_a, '+z.2f')} A",
        f"SoC {number(state.soc, '.0f', 100)} %, spread {number(state.spread_mv, 'd')} mV",
        f"Charger {on_off(state.charge)}{' (trickle)' if state.trickle else ''}, "
        f"load {on_off(state.load)}",
    ]
    if state.notice:
        lines.append(state.notice)
    if state.job and state.job.status == "running":
        lines.append(f"Running: {state.job.kind}, {state.job.progress * 100:.0f} %")
    return lines + ([f"FAULT: {fault_title(fault)}" for fault in state.faults] or ["No faults."])


def _cells(state: State) -> list[str]:
    return [
        f"{cell.n:2}: {number(cell.volts, '.3f')} V"
        + ("" if cell.temp_c is None else f" {cell.temp_c:.1f} C")
        + (" bleeding" if cell.bleeding else "")
        for cell in state.cells
    ]


def _faults(state: State) -> list[str]:
    lines = [line for fault in state.faults for line in _explained("FAULT", fault)]
    warnings = [line for warning in state.warnings for line in _explained("Warning", warning)]
    return (lines or ["No faults."]) + warnings


def _explained(label: str, fault: Fault) -> list[str]:
    heading = f"{label}: {fault_title(fault)}{' (latched)' if fault.latched else ''}"
    return [heading, *(f"  {text}" for text in (fault.message, fault.check) if text)]


REPORTS: dict[str, Callable[[State], list[str]]] = {
    "status": _status,
    "cells": _cells,
    "faults": _faults,
}
