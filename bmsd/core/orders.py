"""Carries out an operator's command."""

from typing import Any

from msgspec.structs import replace

from bmsd.core.commands import COMMANDS, Command, Reply
from bmsd.core.controller import Controller
from bmsd.core.faults import RULES, Block
from bmsd.core.jobs.job import JobError

MAX_TEXT = 2000


def refusal(command: Command) -> str | None:
    """Why a command is malformed, if it is."""
    if command.name not in COMMANDS:
        return f"unknown command {command.name[:40]!r}; there are: {', '.join(COMMANDS)}"
    values = COMMANDS[command.name]
    if values is None:
        if not 0 < len(command.value.strip()) <= MAX_TEXT:
            return f"{command.name} takes 1 to {MAX_TEXT} characters"
    elif command.value not in values:
        return f"{command.name} takes {' or '.join(values) or 'no value'}"
    return None


def obey(controller: Controller, command: Command) -> Reply:
    controller.standby.wake()
    planner = controller.planner
    match command.name:
        case "clear":
            return _clear(controller)
        case "charge" | "load":
            return _switch(controller, command.name, on=command.value == "on")
        case "balance":
            if command.value == "on" and not planner.balancer.wired:
                return Reply(False, "this wiring has nothing to balance with")
            choice: Any = command.value
            planner.switches = replace(planner.switches, balancing=choice)
            return Reply(True, f"Balancing: {command.value}.")
        case "silence":
            controller.panel.silence(controller.protection.faults())
            return Reply(True, "Silenced until the next fault.")
        case "wake":
            return Reply(True, "Awake.")
        case "cancel":
            if not planner.jobs.running:
                return Reply(False, "nothing is running")
            planner.jobs.cancel("cancelled by the operator")
            return Reply(True, "Cancelled.")
    return _start_job(controller, command)


def _clear(controller: Controller) -> Reply:
    before = len(controller.protection.faults())
    reasons = controller.clear()
    cleared = before - len(controller.protection.faults())
    done = f"Cleared {cleared} fault{'s' * (cleared != 1)}." if cleared else ""
    if reasons:
        return Reply(False, f"{done} The cause remains: {'; '.join(reasons)}".lstrip())
    return Reply(True, done or "No fault is latched.")


def _switch(controller: Controller, name: str, *, on: bool) -> Reply:
    planner = controller.planner
    if planner.jobs.running:
        if on:
            return Reply(False, "a test has the switches; wait for it, or run `bmsd cancel`")
        planner.jobs.cancel(f"the operator switched the {name} off")
    planner.switches = replace(planner.switches, **{name: on})
    if not on:
        return Reply(True, f"{name.capitalize()} off.")
    if name == "charge" and (planner.charging.ended or planner.charging.above_window):
        planner.charging.reset()  # not in mid-charge, where it would restart the time limit
    path = Block.CHARGE if name == "charge" else Block.LOAD
    for fault in controller.protection.faults():
        if fault.rule not in RULES or path in RULES[fault.rule].blocks:
            return Reply(True, f"{name.capitalize()} enabled, but held off by: {fault.message}")
    return Reply(True, f"{name.capitalize()} on.")


def _start_job(controller: Controller, command: Command) -> Reply:
    planner = controller.planner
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
