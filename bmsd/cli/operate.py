"""The commands that only pass one order to the daemon and print its answer."""

import argparse
from typing import NamedTuple

from bmsd.cli.ask import ask
from bmsd.cli.options import add_settings
from bmsd.cli.terminal import prose, show
from bmsd.core.commands import Command, refusal
from bmsd.errors import InputError


class Order(NamedTuple):
    description: str
    example: str = ""  # of its argument
    choices: tuple[str, ...] | None = None
    metavar: str | None = None


_KEPT = "The choice outlives a restart, and never overrides a fault."
ORDERS = {
    "clear": Order(
        "Clear each latched fault whose cause is gone.\n"
        "Exits 1, with the reason, while one remains."
    ),
    "charge": Order(
        "Switch the charger on or off, or ask for one full, balancing charge\n"
        f"in spite of the charge window.\n{_KEPT}",
        "off",
        ("on", "off", "full"),
    ),
    "soc": Order(
        "Set the state of charge by hand, in percent.\n"
        "Exits 1 if the cells' voltage contradicts it. Protection does not depend on it.",
        "55",
        metavar="PERCENT",
    ),
    "load": Order(f"Switch the load on or off.\n{_KEPT}", "off", ("on", "off")),
    "balance": Order(
        "Balance now (on), only monitor (off), or leave it to the strategy (auto).",
        "on",
        ("on", "off", "auto"),
    ),
    "silence": Order("Silence the buzzer until the next fault."),
    "wake": Order("Leave standby, as any other command also does."),
    "reload": Order("Apply the edited settings file. If it is bad, the old one stays in force."),
    "cancel": Order("Cancel the running test, rescue or full charge. Readings are kept."),
}


def configure(parser: argparse.ArgumentParser) -> None:
    order = ORDERS[parser.get_default("command")]
    parser.description = f"{order.description}\n\nExample: {parser.prog} {order.example}".rstrip()
    parser.set_defaults(value="")
    if order.example:
        metavar = order.metavar or "|".join(order.choices or ())
        parser.add_argument("value", choices=order.choices, metavar=metavar)
    add_settings(parser)


def run(args: argparse.Namespace) -> int:
    if problem := refusal(Command(args.command, args.value)):
        raise InputError(problem)
    show(
        [line for text in ask(args, args.command, args.value).splitlines() for line in prose(text)]
    )
    return 0
