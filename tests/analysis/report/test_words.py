"""What the report tells a customer, and above all when it may say "safe"."""

import html
import re
from functools import cache

import pytest
from msgspec.structs import replace

from benchmarks._benches import Visit
from bmsd.analysis.diagnosis import Hazard, examine
from bmsd.analysis.diagnosis.gathering import blocks_of
from bmsd.analysis.report import Earlier, Subject, render_report
from bmsd.analysis.report.of_visit import visit_subject
from bmsd.core.state import Event
from bmsd.settings.records import Shop
from bmsd.store import records

SUBJECT = Subject(name="Red", source="Visit 2", chemistry="nmc")


@cache
def examined(fault=None, test="capacity"):
    visit = Visit("nmc", 5, {3: fault} if fault else {})
    if test == "discharge":
        visit.capacity_test(30)
        visit.rows = [row for row in visit.rows if row.current_a < 0.1 * visit.rated_ah]
    elif test == "load":
        visit.load_test()
    elif test == "capacity":
        visit.capacity_test(30)
    if fault == "self_discharge":
        visit.rest(3)
    return examine(blocks_of(visit.rows), visit.settings)


def unsafe():
    diagnosis, series = examined()
    hazards = (Hazard("deep_discharge", 3, 0.0, 1.1),)
    return replace(diagnosis, verdict="unsafe", hazards=hazards, suspects=(3,)), series


def report(found, shop=None, **subject):
    page = render_report(*found, replace(SUBJECT, **subject), shop or Shop())
    return html.unescape(page[page.index("<body") :])


def headline(page):
    return re.search("<h1>(.*)</h1>", page)[1]


@pytest.mark.parametrize(
    ("fault", "test", "begins"),
    [
        (None, "capacity", "Safe to ride and charge, as far as tested"),
        (None, "discharge", "These tests cannot say"),
        (None, "load", "These tests cannot say"),
        (None, None, "These tests cannot say"),
        ("low_capacity", "capacity", "No danger was found, but"),
        ("high_resistance", "load", "Have it repaired"),
        ("self_discharge", "capacity", "Have it repaired"),
    ],
)
def test_only_a_sound_pack_that_was_charged_and_discharged_is_safe(fault, test, begins):
    page = report(examined(fault, test))
    assert headline(page).startswith(begins)
    assert re.search("Not tested: .*temperature.*the charger", page)
    assert ("Nothing needs doing" in page) == begins.startswith("Safe")
    assert page.index("<h1>") < page.index("Energy now") < page.index("What to do")


def test_an_unsafe_pack_is_given_no_range_and_is_not_cleared_by_a_later_test():
    page = report(unsafe())
    assert headline(page).startswith("Unsafe") and "Cell 3 fell to 1.10 V" in page
    assert "Expect about" not in page
    earlier = Earlier("2026-12-01", unsafe()[0])
    assert headline(report(examined(None, "load"), earlier=earlier)).startswith("Have it checked")
    for found in (examined(), examined("low_capacity")):
        assert "only if the damaged cells have been replaced" in report(found, earlier=earlier)


def test_a_leak_must_be_retested():
    earlier = Earlier("2026-12-01", examined("self_discharge")[0])
    assert "was not retested" in report(examined(), earlier=earlier)


@pytest.mark.parametrize(
    ("message", "begins"),
    [("Cell collapses under load, cell 2", "Have it checked"), ("Too warm to charge", "Safe")],
)
def test_a_trip_that_the_readings_do_not_show_still_counts(message, begins):
    visit = records.Visit(
        id=1,
        pack="Red",
        started="2026-12-01T12:00:00Z",
        open=False,
        duration_s=1,
        chemistry="nmc",
        cells=5,
        capacity_ah=10,
        events=(Event(kind="trip", message=message),),
        note_details=(records.Note(1, "Owes us money", False), records.Note(2, "Rewelded", True)),
    )
    page = render_report(*examined(), visit_subject(visit))
    assert headline(page).startswith(begins)
    assert "Rewelded" in page and "Owes" not in page


def test_paper_and_screen_give_one_figure_and_the_suspect_has_a_place():
    diagnosis, _ = found = examined("low_capacity")
    page = report(found, label_wh=185)
    won = re.findall(r"win back about \S+ Ah", diagnosis.summary)
    assert won and re.findall(r"win back about \S+ Ah", page) == won
    now_wh = float(re.search(r"About (\d+) Wh of 185 Wh", page)[1])
    assert now_wh == pytest.approx(185 * diagnosis.usable_ah / diagnosis.rated_ah, abs=5)
    assert "Cell 3 is the 3rd group from the negative end" in page and "in parallel" in page
    assert "deepest in cell 3" in report(examined("high_resistance", "load"))


@pytest.mark.parametrize(
    ("logo", "shown"),
    [
        (b"\x89PNG\r\n", "data:image/png;base64,iVBORw0K"),
        (b"<?xml?><svg/>", "data:image/svg+xml"),
        (b"a password", "not a PNG"),
        (b"\x89PNG" * 300_000, "over 1 MB"),
        (None, "cannot be read"),
    ],
    ids=range(5),
)
def test_the_shop_signs_it_and_a_bad_logo_costs_only_the_logo(tmp_path, logo, shown):
    if logo:
        (tmp_path / "logo").write_bytes(logo)
    shop = Shop(name="Spokes", contact="0113 496", logo=str(tmp_path / "logo"), technician="Sam")
    page = report(examined(None, "load"), shop)
    assert all(text in page for text in ("Spokes", "0113 496", "Tested by Sam", shown))
    assert "Tested by Kim" in report(examined(None, "load"), shop, technician="Kim")
