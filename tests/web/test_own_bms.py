"""The page in headless Chromium, on the states of a daemon that reads a simulated board."""

from contextlib import closing

import pytest
from playwright.sync_api import expect

from tests.connect.conftest import board  # noqa: F401
from tests.connect.test_daemon import Home
from tests.web.helpers import fits


@pytest.mark.long
def test_a_board_is_shown_with_no_switch_and_stale_as_stale(page, server, daemon, board, tmp_path):  # noqa: F811
    board = board("jbd")
    with closing(Home(tmp_path, board, "bms.protocol=jbd")) as home:
        daemon.state = home.run(3)
        page.goto(server.url)
        expect(page.locator("#subtitle")).to_have_text("Live · watching, not protecting")
        expect(page.locator("#cells")).to_contain_text(f"{daemon.state.cells[0].volts:.3f}")
        buttons = page.locator("#live").get_by_role("button").all_inner_texts()
        assert buttons == ["Set", "10 min", "1 h", "24 h", "Visit"]  # only the chart's

        board.quirks.shorted = True
        daemon.state = home.run(2)
        expect(page.locator("#status")).to_contain_text("The board reports: short circuit")
        expect(page.locator("#board-rows")).to_contain_text("Load switch○ Off")
        assert fits(page)

        board.quirks.asleep = True
        daemon.state = home.run(7)
        expect(page.locator("#status")).to_contain_text("Stale")
        expect(page.locator("#board-rows")).to_contain_text("Load switchUnknown")
        expect(page.locator("#cells")).not_to_contain_text("3.9")
        page.get_by_role("link", name="Test", exact=True).click()
        expect(page.locator("#tests")).to_be_hidden()
