"""A shop's day on one bench, from a phone alone. Set BMSD_SHOTS to a folder for screenshots."""

import os
import re
import threading
import time
from contextlib import ExitStack, closing
from math import inf

import msgspec
import pytest
from playwright.sync_api import expect

from bmsd.service.control import ControlSocket
from bmsd.sim.clock import VirtualClock
from bmsd.sim.runner import Simulation
from bmsd.sim.scenario import Scenario
from bmsd.web.auth import set_password
from bmsd.web.server import serve_in_thread
from tests.web.helpers import PASSWORD, fits, log_in, press

SHOP = ["shop.name=Spokes and Volts", "shop.contact=12 Mill Lane", "web.port=0"]


class Hurried(VirtualClock):
    """A test takes no time at all, and between tests the bench idles."""

    simulation = None

    def sleep(self, duration_s):
        job = self.simulation and self.simulation.state.job
        time.sleep(0 if job and job.status == "running" else min(max(duration_s, 0), 0.2))
        super().sleep(duration_s)


class Shop:
    def __init__(self, page, simulation):
        self.page, self.simulation, self.shots = page, simulation, 0

    def shot(self, name):
        assert fits(self.page)
        if folder := os.environ.get("BMSD_SHOTS"):
            self.shots += 1
            self.page.screenshot(path=f"{folder}/{self.shots:02}-{name}.png", full_page=True)

    def set(self, settings):
        with self.simulation.lock:
            for key, value in settings.items():
                self.simulation.bench.set(key, value)

    def plug_in(self, pack, counted, flaws=None):
        page = self.page
        self.set({"pack": "absent"})
        page.get_by_role("link", name="Bench").click()
        expect(page.locator("#status")).to_contain_text("Waiting for a pack")
        expect(page.locator("#cell-card")).to_be_hidden()
        self.set({"pack.swap": pack} | (flaws or {}))
        expect(page.locator("#confirm")).to_contain_text(counted)
        self.is_held()

    def is_held(self):
        expect(self.page.locator("#status h2")).to_have_text("! Confirm this pack")
        state = self.simulation.state
        assert not (state.charge or state.load or state.bench.confirmed)

    def say(self, **fields):
        form = self.page.locator("#confirm-form")
        for name, value in fields.items():
            if name in ("chemistry", "unit"):
                form.get_by_role("radio", name=value, exact=True).check()
            else:
                form.locator(f"[name={name}]").fill(str(value))
        press(self.page, "Confirm pack")

    def is_refused(self, reason):
        expect(self.page.locator("#confirm-form").get_by_role("alert")).to_contain_text(reason)
        self.is_held()

    def is_confirmed(self, name, kind):
        expect(self.page.locator("h1")).to_have_text(name)
        expect(self.page.locator("#subtitle")).to_contain_text(kind)
        expect(self.page.locator("#confirm")).to_be_hidden()

    def report(self, verdict):
        """Tests the capacity, and gives the text of the customer's report."""
        page = self.page
        page.get_by_role("link", name="Test", exact=True).click()
        page.get_by_label("Stop once a cell is surely bad").uncheck()
        press(page, "Start capacity test")
        expect(page.locator("#job-verdict h2")).to_contain_text(verdict, timeout=180_000)
        self.shot("verdict")
        page.get_by_role("link", name="Customer report").click()
        page.wait_for_url("**/report/*")
        self.shot("report")
        text = page.locator("body").inner_text()
        page.go_back()
        return text


@pytest.fixture
def shop(page, tmp_path_factory):
    tree = {"profile": "workshop-16s", "scan_s": 40, "charger": {"amps": 2}, "load": {"amps": 2}}
    clock, stop = Hurried(time.time()), threading.Event()
    with ExitStack() as stack:
        scenario, folder = msgspec.convert(tree, Scenario), tmp_path_factory.mktemp("day")
        simulation = stack.enter_context(
            Simulation(scenario, SHOP, folder=folder, live_clock=clock)
        )
        clock.simulation = simulation
        simulation.bench.set("pack", "absent")
        stack.enter_context(closing(ControlSocket(simulation.daemon, None)))
        set_password(simulation.settings.service.state_dir, PASSWORD)
        server = stack.enter_context(closing(serve_in_thread(simulation.settings)))
        (scans := threading.Thread(target=simulation.run, args=(inf, stop.is_set))).start()
        stack.callback(scans.join)
        stack.callback(stop.set)
        page.set_viewport_size({"width": 390, "height": 800})
        page.goto(server.url)
        yield Shop(page, simulation)


@pytest.mark.long
def test_three_packs_in_a_row_and_the_second_again_after_its_repair(shop, page):
    shop.plug_in("10s lfp 2ah 80%", "10 cells counted")
    shop.shot("plugged-in")
    shop.say(name="Ann's trike", chemistry="NMC", rating=2, technician="Sam")
    log_in(page)
    shop.is_refused("would overcharge")
    shop.shot("refused")
    shop.say(chemistry="LiFePO₄", rating=2000)
    shop.is_refused("Ah, mAh or Wh")
    shop.say(rating=2)
    shop.is_confirmed("Ann's trike", "10S LiFePO₄")
    shop.shot("confirmed")
    first = shop.report("healthy")

    shop.plug_in("13s nmc 2ah 80%", "13 cells counted", {"cell.7.capacity_ah": 1.4})
    shop.say(name="Blue cargo bike", cells=10, rating=94, unit="Wh")
    shop.is_refused("counts 13 cells, not 10")
    shop.say(cells=13, chemistry="LiFePO₄")
    shop.is_refused("never rests above")
    shop.say(chemistry="NMC")
    shop.is_confirmed("Blue cargo bike", "13S NMC")
    page.get_by_role("link", name="Test", exact=True).click()
    for text, printed in (("Ring 555 0199", False), ("Cuts out on hills", True)):
        page.locator("#note").fill(text)
        page.get_by_label("Print it on").set_checked(printed)
        press(page, "Add note")
        expect(page.locator("#note")).to_be_empty()
    second = shop.report("Replace cell 7")

    shop.plug_in("14s nmc 2.5ah 20%", "14 cells counted")
    expect(page.locator("#confirm")).to_contain_text("fits LiFePO₄ and NMC: read the label")
    expect(page.locator("[name=chemistry]:checked")).to_have_count(0)
    expect(page.locator("#returning")).to_be_empty()
    shop.say(name="Red scooter", chemistry="NMC", cells=13, rating="2,5")
    shop.is_refused("counts 14 cells, not 13")
    shop.say(cells=14)
    shop.is_confirmed("Red scooter", "14S NMC")
    third = shop.report("healthy")

    shop.plug_in("13s nmc 2ah 80%", "13 cells counted")
    expect(page.locator("#returning button")).to_have_count(1)
    shop.shot("returning")
    page.get_by_role("button", name="Blue cargo bike").click()
    shop.is_confirmed("Blue cargo bike", "13S NMC")
    again = shop.report("healthy")

    page.get_by_role("link", name="Packs").click()
    expect(page.locator("#records")).to_contain_text("2 visits")
    shop.shot("packs")
    page.get_by_role("link", name="Blue cargo bike").first.click()
    expect(page.locator("#records")).to_contain_text("Capacity, Ah")
    shop.shot("pack")
    page.get_by_role("link", name="Visit").last.click()
    expect(page.locator("#records")).to_contain_text("Ring 555 0199")
    shop.shot("visit")

    # The true energy is the smallest cell's Ah at 3.2 or 3.6 V a cell. A test stops short of it.
    for report, true_wh, label_wh, texts in [
        (first, 64, 64, ("Ann's trike", "10S LiFePO4", "Safe to ride", "healthy")),
        (second, 65.5, 94, ("Blue cargo", "13S NMC", "weak", "Replace cell 7.", "Cuts out")),
        (third, 126, 126, ("Red scooter", "14S NMC", "Safe to ride", "healthy")),
        (again, 93.6, 94, ("Blue cargo", "Safe to ride", "SINCE THE LAST", "Replace cell 7.")),
    ]:
        found_wh, of_wh = map(float, re.search(r"([\d.]+) Wh of ([\d.]+) Wh", report).groups())
        assert 0.85 * true_wh < found_wh < 1.03 * true_wh and of_wh == label_wh
        assert [text for text in (*texts, "Spokes and Volts", "Sam") if text not in report] == []
        assert "555 0199" not in report and "The bench noted" not in report
    assert "SINCE THE LAST" not in first + second + third
