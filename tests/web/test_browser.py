"""The page in headless Chromium: once on the real daemon and bench, then on scripted states."""

import subprocess
import sys
from contextlib import ExitStack, closing

import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

from bmsd.core.state import BenchState, Fault, JobState
from bmsd.settings.loader import load_settings
from bmsd.web.auth import set_password
from bmsd.web.server import serve_in_thread
from tests.store.helpers import state
from tests.store.visits import NAME, NOTE, record_two_visits
from tests.web.helpers import PASSWORD, eventually, fits, press


@pytest.fixture
def bench(tmp_path_factory):
    """The folder of a simulated bench that a daemon is driving."""
    folder = tmp_path_factory.mktemp("rig")
    with ExitStack() as stack:

        def start(*words):
            process = stack.enter_context(subprocess.Popen([sys.executable, "-m", "bmsd", *words]))
            stack.callback(process.terminate)

        start("rig", "serve", "--dir", folder)
        eventually((folder / "bmsd.yaml").exists)
        start("run", "-c", folder / "bmsd.yaml")
        yield folder


def clears(page):
    with page.expect_response("**/api/command") as answer:
        press(page, "Clear fault")
    return answer.value.ok


def test_a_technician_switches_names_and_clears_on_the_real_daemon(page, bench, cli):
    settings = load_settings(bench / "bmsd.yaml", ["web.port=0"])
    set_password(settings.service.state_dir, PASSWORD)
    with closing(serve_in_thread(settings)) as server:
        page.goto(server.url)
        expect(page.locator("#cells tr")).to_have_count(10)
        expect(page.locator("#charge-state")).to_contain_text("Connected")

        page.get_by_role("group", name="Charger").get_by_role("button", name="Off").click()
        page.get_by_label("Password").fill("a wrong one")
        page.keyboard.press("Enter")
        expect(page.locator("#login-problem")).to_have_text("Wrong password.")
        page.get_by_label("Password").fill(PASSWORD)
        page.keyboard.press("Enter")
        expect(page.locator("#charge-state")).to_contain_text("Switched off")
        assert '"charge":false' in cli("rig", "show", "--dir", bench, "--json")[1].replace(" ", "")
        assert "charge off, from web 127.0.0.1" in cli("events", "-c", bench / "bmsd.yaml")[1]

        for said, answer in (("100", "cells read"), ("45", "set to 45 %")):
            page.get_by_label("Set the state of charge").fill(said)
            page.keyboard.press("Enter")
            expect(page.locator("#toast")).to_contain_text(answer)
        expect(page.locator("#tiles")).to_contain_text("45 %")
        press(page, "Start now")
        expect(page.locator("#full-charge-state")).to_contain_text("Under way")
        press(page, "Cancel")
        expect(page.locator("#full-charge-state")).to_contain_text("Not scheduled")

        cli("rig", "set", "--dir", bench, "cell.3.volts=3.8")
        expect(page.locator("#cells tr").nth(2)).to_contain_text("Fault")
        press(page, "Clear fault")
        expect(page.locator("#toast")).to_contain_text("✕")
        cli("rig", "set", "--dir", bench, "cell.3.volts=auto")
        eventually(lambda: clears(page))  # its cause must stay away for a moment
        expect(page.locator("#status")).to_contain_text("No faults")

        page.get_by_role("link", name="Test", exact=True).click()
        press(page, "Name it")
        page.locator("#ask").get_by_label("Name").fill(NAME)
        page.get_by_label("Capacity on the label").fill("17")
        press(page, "Save")
        expect(page.locator("h1")).to_have_text(NAME)
        press(page, "Start self-discharge test")
        expect(page.locator("#job")).to_contain_text("left")
        press(page, "Cancel")
        page.get_by_role("link", name="See the verdict").click()
        expect(page.locator("#records")).to_contain_text("Cancelled")
        expect(page.locator("#records")).to_contain_text("17 Ah on the label")
        expect(page.locator("#records")).to_contain_text("Readings before a fault")


def test_old_values_leave_the_page_with_the_link_or_the_daemon(page, server, daemon):
    page.goto(server.url)
    value = page.get_by_role("cell", name="3.330")
    expect(value).to_be_visible()

    page.context.set_offline(True)
    expect(page.get_by_role("alert")).to_contain_text("No link to the Pi")
    expect(value).to_be_hidden()
    page.context.set_offline(False)
    expect(value).to_be_visible()

    daemon.stop()
    expect(page.get_by_role("alert")).to_contain_text("The daemon is not answering")
    expect(value).to_be_hidden()


@pytest.mark.parametrize("width", [320, 1280])
def test_trouble_is_told_in_words_at_any_width(page, server, daemon, width):
    fault = Fault(
        code="over_voltage", cell=3, latched=True, message="high", check="`bmsd selftest`"
    )
    trouble = state(None, (3.3, None, 3.8, 3.3), faults=(fault,), pack_name="W" * 80)
    job = JobState(kind="capacity", status="running", phase="charging", time_left_s=7200)
    cells = (replace(trouble.cells[0], bleeding=True), *trouble.cells[1:])
    daemon.state = replace(trouble, cells=cells, job=job, cell_min_v=2.5, cell_max_v=3.65)
    page.set_viewport_size({"width": width, "height": 740})
    page.goto(server.url)
    expect(page.locator("#cells .badge")).to_have_text(["• Bleed", "! Unsure", "✕ Fault", "✓ Pass"])
    expect(page.locator("#status")).to_contain_text("Self-test")
    expect(page.locator("#job")).to_contain_text("2 h left")
    assert fits(page)
    press(page, "Clear fault")
    expect(page.locator("#toast")).to_contain_text("sudo bmsd password")


def test_from_the_list_of_packs_to_a_report_with_names_as_text(page, server, settings):
    record_two_visits(settings)
    page.goto(server.url + "#packs")
    page.get_by_role("link", name=NAME).first.click()
    expect(page.locator("#records")).to_contain_text("Cell 3's resistance is up")
    assert fits(page)
    page.get_by_role("link", name="Visit 2").click()
    expect(page.get_by_role("heading", name="Replace cell 3.")).to_be_visible()
    expect(page.get_by_text(NOTE)).to_be_visible()
    expect(page.locator("#records").get_by_text("lowest: 3")).to_be_visible()
    assert fits(page)
    page.get_by_role("link", name="Customer report").click()
    page.wait_for_url("**/report/2")
    expect(page.locator("body")).to_contain_text(NOTE)


def test_the_form_follows_the_count_and_keeps_what_was_typed(page, server, daemon):
    def show(*faults, **counted):
        bench = BenchState(channels=16, types=("lfp", "nmc"), chemistries=("nmc",), **counted)
        waiting = Fault(code="unconfirmed")
        daemon.state = state(volts=(3.9,) * bench.cells, bench=bench, faults=(waiting, *faults))

    show(cells=12, problem="the pack reads 50.7 V")
    page.goto(server.url)
    expect(page.locator("#confirm")).to_contain_text("The pack reads 50.7 V")
    expect(page.locator("#cells")).not_to_contain_text("Pass")
    page.locator("[name=name]").fill("Blue")
    show(Fault(code="open_wire", cell=3, message="wire 3 is open"), cells=13, proposed="nmc")
    expect(page.locator("[name=cells]")).to_have_value("13")
    expect(page.get_by_role("radio", name="NMC")).to_be_checked()
    expect(page.locator("[name=name]")).to_have_value("Blue")
    expect(page.locator("#status h2")).to_have_text("✕ 1 fault")
    assert fits(page)
