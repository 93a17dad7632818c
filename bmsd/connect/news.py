"""What has changed between two states of a watched pack, as events."""

from collections.abc import Iterator

from bmsd.core.state import BmsState, Event, Fault, State

FIRST_S = 15.0  # that a board gets to answer at all, before its silence is news


class News:
    def __init__(self) -> None:
        self._faults: dict[tuple[str, int | None], Fault] = {}
        self._alarms: tuple[str, ...] = ()
        self._silent = False
        self._open = {"charge": False, "load": False}

    def of(self, state: State) -> list[Event]:
        assert state.bms
        before, now = self._faults, {(fault.rule, fault.cell): fault for fault in state.faults}
        self._faults = now
        return [
            *self._of_board(state.bms, state.health.uptime_s),
            *(Event.of("trip", now[key]) for key in now if key not in before),
            *(Event.of("release", before[key]) for key in before if key not in now),
        ]

    def _of_board(self, board: BmsState, uptime_s: float) -> Iterator[Event]:
        silent = board.stale and (board.age_s is not None or uptime_s >= FIRST_S)
        if silent != self._silent:
            self._silent = silent
            words = f"No readings: {board.problem}" if silent else "The board answers again"
            yield Event(kind="bms", message=words)
        if board.stale:
            return
        if board.alarms != self._alarms:
            self._alarms = board.alarms
            yield Event(
                kind="bms",
                code="board_alarm" if board.alarms else None,
                message=f"The board's alarms: {', '.join(board.alarms) or 'none'}",
            )
        for name, on in (("charge", board.charge_on), ("load", board.load_on)):
            if on is not None and on == self._open[name]:
                self._open[name] = not on
                message = f"The board has turned its {name} switch {'on' if on else 'off'}"
                yield Event(kind="bms", message=message)
