"""Writes docs/reference/faults.md from the fault table: python -m tests.core.safety.fault_page"""

from pathlib import Path

from bmsd.core.safety.faults import RULES, Block
from bmsd.settings.schema import Protection

PATH = Path(__file__).parents[3] / "docs/reference/faults.md"
_HEAD = """\
# Faults and warnings

<!-- Written from bmsd/core/safety/faults.py by `python -m tests.core.safety.fault_page`. -->

`bmsd status` lists the active faults, first cause first. Scripts see the `code`, and the `rule`
that tells apart rows with one code. [Safety](../safety.md) explains the rules behind this table.

- **Delay** is how long the condition must last. Those marked V, A and T are the defaults of
  `protection.voltage_delay_s`, `current_delay_s` and `temperature_delay_s`.
- A fault that **latches** outlives restarts. `bmsd clear`, or the button held for 3 s, clears it
  once its cause is gone. Any other fault goes by itself.
- A voltage or temperature has to come back by `protection.voltage_hysteresis_mv` or
  `temperature_hysteresis_c` before its cause counts as gone.
- **Load\\*** is cut only after `protection.rider_warning_s`, where that is set.
- **†** The heartbeat stops as well, so that the hardware latch cuts every gate.

## Faults

| Code (rule) | Fault | Condition | Delay | Blocks | Latches | What to check |
|---|---|---|---|---|---|---|
"""
_WARNINGS = """
## Warnings

These are listed under `warnings`, block nothing and go by themselves.

| Code | Warning | Condition | Delay | What to do |
|---|---|---|---|---|
"""
_MARKS = {"voltage": "V", "current": "A", "temperature": "T"}


def _delay(rule):
    if isinstance(rule.delay_s, str):
        return f"{getattr(Protection(), f'{rule.delay_s}_delay_s'):g} s ({_MARKS[rule.delay_s]})"
    return f"{rule.delay_s:g} s" if rule.delay_s else ""


def _blocks(rule):
    names = {
        Block.CHARGE: "charge",
        Block.LOAD: "load" + "\\*" * rule.warns_rider,
        Block.BALANCE: "balancing",
        Block.CHANNEL: "that cell's bleeder",
    }
    paths = ", ".join(name for path, name in names.items() if path in rule.blocks)
    return paths.capitalize() + " †" * rule.drops_latch


def page():
    faults, warnings = _HEAD, _WARNINGS
    for name, rule in RULES.items():
        code = f"`{rule.code}`" + f" (`{name}`)" * (name != rule.code)
        row = f"| {code} | {rule.title} | {rule.condition} | {_delay(rule)} |"
        if rule.blocks:
            faults += (
                f"{row} {_blocks(rule)} | {'Yes' if rule.latches else 'No'} | {rule.check} |\n"
            )
        else:
            warnings += f"{row} {rule.check} |\n"
    return faults + warnings


if __name__ == "__main__":
    PATH.write_text(page(), encoding="utf-8")
