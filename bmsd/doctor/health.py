"""The running daemon's faults, and its measurements of itself."""

from collections.abc import Iterator

from bmsd.core.state import Health, State
from bmsd.doctor.finding import Finding
from bmsd.settings.schema import Settings

LATE_MS = 20.0
BUS_ERRORS_PER_SCAN = 0.001  # plugging a pack in or out causes a few


def check_faults(state: State) -> Iterator[Finding]:
    for fault in state.faults:
        fix = fault.check or "see bmsd status"
        yield Finding("faults", "warn", fault.message or fault.code, fix)
    if not state.faults:
        yield Finding("faults", "ok", "none")


def check_health(settings: Settings, health: Health) -> Iterator[Finding]:
    period_ms = settings.service.scan_period_s * 1000
    yield _judge(
        "scan_time",
        f"median {health.scan_ms:.1f} ms, 99th percentile {health.scan_p99_ms:.1f} ms, "
        f"of a {period_ms:g} ms period",
        health.scan_p99_ms <= period_ms,
        "speed up the I2C bus, or raise hardware.data_rate_sps or service.scan_period_s",
    )
    yield _judge(
        "lateness",
        f"99 % of scans start within {health.late_p99_ms:.1f} ms of their time",
        health.late_p99_ms <= LATE_MS,
        "find what else keeps the Pi busy, with top, and check that it is not overheating",
    )
    yield _judge(
        "bus_errors",
        f"{health.bus_errors} in {health.scans} scans",
        health.bus_errors <= health.scans * BUS_ERRORS_PER_SCAN,
        "check the I2C leads and pull-ups, and the chips that bmsd scan does not find",
    )
    yield _judge(
        "dropped_messages",
        f"{health.dropped_messages} since the start",
        health.dropped_messages == 0,
        "the card, the broker or a display was too slow; see the daemon's journal",
    )


def _judge(check: str, message: str, good: bool, fix: str) -> Finding:
    return Finding(check, "ok", message) if good else Finding(check, "warn", message, fix)
