"""`bmsd diagnose` and the customer's page, from logs and from stored visits."""

import json
import re
import shutil
from xml.etree import ElementTree

import pytest
from msgspec.structs import replace

from benchmarks._benches import Visit
from bmsd.analysis.diagnosis import Hazard, examine
from bmsd.analysis.diagnosis.gathering import blocks_of
from bmsd.analysis.plot import Bar, Line, bar_chart, line_chart
from bmsd.analysis.report import Earlier, Subject, render_report
from bmsd.core.state import CellState, State
from bmsd.settings.loader import load_settings
from bmsd.settings.records import Shop
from bmsd.store.recorder import Recorder

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def visit():
    visit = Visit("nmc", 4, {3: "low_capacity"})
    visit.capacity_test()
    return visit


def write_log(path, rows):
    cells = ",".join(f"cell_{n}_v" for n in range(1, len(rows[0].cell_v) + 1))
    lines = (",".join(map(str, (r.time_s - rows[0].time_s, r.current_a, *r.cell_v))) for r in rows)
    path.write_text("\n".join([f"time_s,current_a,{cells}", *lines, ""]))
    return path


@pytest.mark.long
def test_two_logs_that_each_start_at_zero(cli, tmp_path, visit):
    logs = (
        write_log(tmp_path / "a.csv", visit.rows[:1000]),
        write_log(tmp_path / "b.csv", visit.rows[1000:]),
    )
    words = ("diagnose", *logs, "--chemistry", "NMC", "--capacity-ah", visit.rated_ah)
    status, out, _ = cli(*words, "--json", "--html", tmp_path / "report.html")
    found = json.loads(out)
    assert (status, found["verdict"], found["limiting_cell"]) == (0, "replace", 3)
    assert found["cells"][2]["findings"] == ["low_capacity"]
    assert set(found["cells"][2]["capacity_ah"]) == {"value", "low", "high"}
    page = (tmp_path / "report.html").read_text()
    assert "<h3>Replace cell 3.</h3>" in page
    assert not re.search("<script|https?:|src=", page)
    assert "low capacity; runs empty first" in cli(*words)[1]


def test_one_cans_rating_given_for_the_pack_is_questioned(cli, tmp_path, visit):
    words = ("diagnose", write_log(tmp_path / "a.csv", visit.rows), "--chemistry", "nmc")
    out = cli(*words, "--capacity-ah", visit.rated_ah / 4, "--html", tmp_path / "page.html")[1]
    assert out.startswith("Replace cell 3.") and "cans in parallel" in " ".join(out.split())
    assert "The label is not known" in (tmp_path / "page.html").read_text()


@pytest.mark.parametrize("text", ["0,3.3,3.3\n", "0,,\n5,,\n", "0,3.3,\n5,3.3,\n9,3.3,\n"])
def test_next_to_nothing_is_inconclusive_and_still_has_a_page(cli, tmp_path, text):
    log = tmp_path / "log.csv"
    log.write_text("time_s,cell_1_v,cell_2_v\n" + text)
    options = ("--chemistry", "lfp", "--capacity-ah", 5, "--html", tmp_path / "page.html")
    status, out, _ = cli("diagnose", log, *options, "--json")
    assert (status, json.loads(out)["verdict"]) == (0, "inconclusive")
    assert not re.search(r"\b(nan|None)\b", (tmp_path / "page.html").read_text())


def test_bad_usage_names_the_cause(cli, tmp_path, visit):
    four = write_log(tmp_path / "four.csv", visit.rows[:9])
    one = tmp_path / "one.csv"
    one.write_text("time_s,cell_1_v\n0,3.7\n")
    rated = ("--chemistry", "nmc", "--capacity-ah", 5)
    for words, cause in (
        (rated, "none is named"),
        ((four, one, *rated), "one pack at a time"),
        ((four, *rated, "--column", "x"), "OURS=THEIRS"),
        ((four, *rated, "--html", four), "also the input"),
    ):
        status, _, error = cli("diagnose", *words)
        assert status == 2
        assert cause in error


def test_a_stored_visit_with_markup_in_its_name_and_notes(cli, tmp_path, visit):
    path = tmp_path / "bench.yaml"
    path.write_text(
        f"pack: {{chemistry: nmc, cells: 4, capacity_ah: {visit.rated_ah}}}\n"
        f"service: {{state_dir: {tmp_path}}}\n"
    )
    recorder = Recorder(load_settings(path), threaded=False)
    recorder.name_pack("<b>Red</b> bike")
    for row in visit.rows:
        cells = tuple(CellState(n=n, volts=v) for n, v in enumerate(row.cell_v, 1))
        recorder.sample(row.time_s, State(id="bench-1", current_a=row.current_a, cells=cells))
    recorder.note("<script>alert(1)</script>", for_report=True)
    recorder.close()
    status, out, _ = cli("diagnose", "-c", path, "--html", tmp_path / "page.html")
    assert (status, out.splitlines()[0]) == (0, "Replace cell 3.")
    page = (tmp_path / "page.html").read_text()
    assert "&lt;b&gt;Red&lt;/b&gt; bike" in page
    assert "&lt;script&gt;alert(1)" in page
    assert cli("diagnose", "-c", path, "--visit", 9)[0] == 2


def test_charts_escape_text_and_leave_gaps():
    chart = ElementTree.fromstring(line_chart([Line([0, 1, 2, 3], [1, None, 2, 2], "<a>")], "A&B"))
    assert {"A&B", "<a>"} <= {text.text for text in chart.iter("text")}
    assert [path.get("d").count("M") for path in chart.iter("path")][-1] == 2
    bars = ElementTree.fromstring(bar_chart([Bar("1", 2), Bar("2", None), Bar("3", 4)], "Ah"))
    short, tall = (float(box.get("height")) for box in bars.iter("rect"))
    assert tall == pytest.approx(2 * short, abs=0.2)


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
@pytest.mark.long
def test_prints_on_one_a4_page_and_fits_a_phone():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        page = browser.new_page(viewport={"width": 390, "height": 800})
        shop = Shop(name="Spokes", contact="12 Canal Street\nLeeds\n0113 496", technician="Sam")
        for count in (4, 16, 24):
            visit = Visit("lfp", count, {1: "low_capacity", 3: "high_resistance"})
            visit.capacity_test(period_s=30)
            diagnosis, series = examine(blocks_of(visit.rows), visit.settings)
            hazards = (Hazard("cell_leak", 3, 0.0, None), Hazard("over_voltage", 1, 0.0, 4.0))
            subject = Subject(
                name="Cargo bike",
                source="Visit 4, 2026-12-21",
                chemistry="lfp",
                notes=("Cuts out on hills after about ten kilometres, says the owner.",) * 3,
                tests=("load", "capacity"),
                earlier=Earlier("2026-12-01", diagnosis),
            )
            for found in (diagnosis, replace(diagnosis, verdict="unsafe", hazards=hazards)):
                page.set_content(render_report(found, series, subject, shop))
                assert page.evaluate("document.documentElement.scrollWidth") == 390
                pdf = page.pdf(prefer_css_page_size=True)
                assert len(re.findall(rb"/Type\s*/Page\b", pdf)) == 1
