"""Carries out an operator's command."""

from typing import Any

from msgspec.structs import replace

from bmsd.core.commands import Command, Reply
from bmsd.core.control.jobs.job import JobError
from bmsd.core.control.planner import Planner
from bmsd.core.safety.faults import ROUTINE, Block, rule_of


def obey(planner: Planner, command: Command) -> Reply:
    match command.name:
        case "charge" if command.value == "full":
            return _charge_fully(planner)
        case "charge" | "load":
            return _switch(planner, command.name, on=command.value == "on")
        case "balance":
            if command.value == "on" and not planner.balancer.wired:
                return Reply(False, "this wiring has nothing to balance with")
            choice: Any = command.value
            planner.switches = replace(planner.switches, balancing=choice)
            return Reply(True, f"Balancing: {command.value}.")
        case "wake":
            return Reply(True, "Awake.")
        case "cancel":
            return _cancel(planner)
    return _start_job(planner, command)


def _cancel(planner: Planner) -> Reply:
    if planner.jobs.running:
        planner.jobs.cancel("cancelled by the operator")
        return Reply(True, "Cancelled.")
    if planner.full_charge.running:
        planner.full_charge.cancel()
        return Reply(True, "The full charge is cancelled.")
    return Reply(False, "nothing is running")


def _charge_fully(planner: Planner) -> Reply:
    if any(fault.rule in ROUTINE for fault in planner.view.permits.faults):
        return Reply(False, "there is no confirmed pack to charge")
    reply = _switch(planner, "charge", on=True)
    if not reply.ok:
        return reply
    planner.full_charge.ask()
    until = "full and level" if planner.balancing != "off" else "full (balancing is off)"
    lifted = f"The charge window is lifted until the pack is {until}, or until `bmsd cancel`."
    return Reply(True, f"{lifted} {reply.message}")


def _switch(planner: Planner, name: str, *, on: bool) -> Reply:
    if planner.jobs.running:
        if on:
            return Reply(False, "a test has the switches; wait for it, or run `bmsd cancel`")
        planner.jobs.cancel(f"the operator switched the {name} off")
    planner.switches = replace(planner.switches, **{name: on})
    if not on:
        return Reply(True, f"{name.capitalize()} off.")
    if name == "charge" and (planner.charging.ended or planner.charging.above_window):
        planner.charging.reset()
    path = Block.CHARGE if name == "charge" else Block.LOAD
    for fault in planner.view.permits.faults:
        if path in rule_of(fault.rule).blocks:
            return Reply(True, f"{name.capitalize()} enabled, but held off by: {fault.message}")
    return Reply(True, f"{name.capitalize()} on.")


def _start_job(planner: Planner, command: Command) -> Reply:
    kind = command.value if command.name == "test" else command.name
    try:
        planner.jobs.start(kind, command.value, command.options, planner.switches)
    except JobError as error:
        return Reply(False, str(error))
    if kind == "selftest":
        return Reply(True, "Started.")
    # Else the charger and load left plugged in would undo the job's work when it ends.
    planner.switches = replace(planner.switches, charge=False, load=False)
    planner.charging.reset()
    planner.balancer.interrupt()
    return Reply(True, "Started. Charge and load stay off afterwards, until you switch them on.")
