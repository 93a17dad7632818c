"""Turns the pages."""

from bmsd.core.state import State
from bmsd.errors import InputError
from bmsd.links.lcd.pages import Page, fitted, pages
from bmsd.links.lcd.screen import SLOW_INSTRUCTION_S, Screen
from bmsd.settings.schema import Settings
from drivers.system import Bus, Clock

CLOSE_S = 0.25


class LcdPanel:
    """Runs on the control thread, which owns the bus. Close it before the board."""

    def __init__(self, settings: Settings, bus: Bus, clock: Clock) -> None:
        if settings.lcd.chip is None:
            raise InputError("lcd.chip is not set")
        self._columns, self._rows = map(int, settings.lcd.size.split("x"))
        self._screen = Screen(bus, settings.lcd.chip.address, self._columns, self._rows, clock)
        self._clock = clock
        self._page_s = settings.lcd.page_s
        self._state: State | None = None
        self._laid_out: State | None = None
        self._pages: list[Page] = [["bmsd", "starting"]]
        self._news: object = None
        self._page = 0
        self._turn_s = 0.0
        self._lines = self._fitted(self._pages[0])
        self._lit = True

    def publish(self, state: State) -> None:
        self._state = state

    def tick(self, budget_s: float) -> None:
        """Uses the bus for at most this long, and never sleeps."""
        if budget_s <= 0:
            return
        now_s = self._clock.now_s()
        if self._state is not None and self._state is not self._laid_out:
            self._lay_out(self._state, now_s)
        if now_s >= self._turn_s:
            self._show(self._page + 1)
            self._turn_s = now_s + self._page_s
        self._screen.draw(self._lines, self._lit, now_s + budget_s - self._clock.now_s())

    def close(self) -> None:
        """The display outlives the daemon, and must not go on showing readings."""
        lines = self._fitted(["bmsd has stopped", "Not monitoring"])
        deadline_s = self._clock.now_s() + CLOSE_S
        while (left_s := deadline_s - self._clock.now_s()) > 0:
            if self._screen.draw(lines, self._lit, left_s):
                return
            self._clock.sleep(SLOW_INSTRUCTION_S)

    def _lay_out(self, state: State, now_s: float) -> None:
        self._laid_out = state
        self._pages = pages(state, self._columns, self._rows)
        self._lit = state.mode != "standby" or bool(state.faults)
        # A notice that only counts down is not news, or the cells would never get their turn.
        wording = [letter for letter in state.notice if letter.isalpha()]
        news = ([(fault.code, fault.cell) for fault in state.faults], wording)
        if news != self._news:
            self._news, self._page, self._turn_s = news, 0, now_s + self._page_s
        self._show(self._page)

    def _show(self, page: int) -> None:
        self._page = page % len(self._pages)
        self._lines = self._fitted(self._pages[self._page])

    def _fitted(self, page: Page) -> Page:
        return fitted(page, self._columns, self._rows)
