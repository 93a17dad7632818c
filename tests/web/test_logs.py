import asyncio
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from playwright.sync_api import expect

from bmsd.web.logs import task, uploads
from bmsd.web.logs.answers import Answers, Choice, sentence
from tests.web.helpers import FILE, eventually, fits, log_in, press

# Ten minutes under load. Cell 3 sags, and probes that read 77 may be in Fahrenheit.
RIDE = "time_s,Ibat (A),U1,U2,U3,U4,Temp1,Speed\n" + "".join(
    f"{t},{amps},{(v := 3.9 - t / 20_000 + amps * 0.01):.3f},{v + 0.002:.3f},"
    f"{v + amps * 0.03:.3f},{v - 0.001:.3f},77,{t % 7 + 20}\n"
    for t in range(600)
    for amps in [-10 * (t // 60 % 2)]
)


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    (folder := tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    return folder


def upload(technician, data, name="ride.csv"):
    path = f"/api/logs/{technician.request('/api/logs', {})[1]['id']}"
    return path, technician.request(f"{path}/file?name={name}", data, FILE)


def children():
    lists = Path("/proc/self/task").glob("*/children")
    pids = [pid for each in lists for pid in each.read_text().split()]
    return [int(pid) for pid in pids if b"logs.child" in Path(f"/proc/{pid}/cmdline").read_bytes()]


@pytest.mark.long
@pytest.mark.parametrize("overrides", [("shop.name=Spokes",)])
def test_a_question_is_answered_with_a_tap_and_leads_to_a_report(page, server, password):
    page.goto(server.url + "#log")
    file = {"name": "ride.csv", "mimeType": "text/csv", "buffer": RIDE.encode()}
    page.get_by_label("Log file").set_input_files(file)
    page.get_by_label("Name for the report").fill("Ann's <b>bike</b>")
    page.get_by_label("Ah on the label").fill("10,5")
    press(page, "Read the log")
    log_in(page)
    expect(page.get_by_role("alert").first).to_contain_text("A question about this log")
    press(page, "°F")
    expect(page.locator("#records .banner h2")).to_contain_text("cell 3")
    for text in ("4 cells: 'U1' to 'U4'", "Left out", "'Speed'", "Judged against 10.5 Ah"):
        expect(page.locator("#records")).to_contain_text(text)
    expect(page.locator("#records")).not_to_contain_text("--")
    assert fits(page)
    page.get_by_role("link", name="Customer report").click()
    expect(page.locator("body")).to_contain_text("Ann's <b>bike</b>")
    expect(page.locator("body")).to_contain_text("Spokes")
    page.go_back()
    press(page, "Delete this log")
    expect(page.get_by_label("Log file")).to_be_visible()


def test_junk_is_named_and_a_file_stays_in_its_folder(technician, scratch):
    path, _ = upload(technician, bytes(range(256)) * 20, "../../photo.jpg")
    assert [file.name for file in scratch.glob("*/*")] == ["photo.jpg"]
    technician.request(f"{path}/read", {})
    problem = eventually(lambda: technician.request(path)[1]["problem"])
    assert problem[0].startswith("photo.jpg, line 1: this is not text")
    assert technician.request(path.replace("api/logs", "report/log"))[0] == 404
    technician.request(f"{path}/delete", {})
    assert list(scratch.iterdir()) == []


def test_a_log_needs_a_login_and_has_a_size(visitor, technician, monkeypatch, scratch):
    monkeypatch.setattr(uploads, "MAX_BYTES", 100)
    assert visitor.request("/api/logs", {})[0] == 401
    path, (status, _) = upload(technician, b"x" * 60)
    assert status == 200
    assert technician.request(f"{path}/file?name=more", b"x" * 60, FILE)[0] == 413
    assert visitor.request(path)[0] == 401
    for answers in ({"config": "bmsd.yaml"}, {"capacity_ah": -1}, {"chemistry": "custom"}):
        assert technician.request(f"{path}/read", answers)[0] == 400
    for _ in range(5):
        upload(technician, b"x")
    assert len(list(scratch.iterdir())) == uploads.KEPT
    monkeypatch.setattr("bmsd.web.receiving.SPARE_BYTES", 2**60)
    assert upload(technician, b"x")[1][0] == 507


def test_one_log_is_read_at_a_time_at_the_lowest_priority_until_it_is_stopped(technician):
    path, _ = upload(technician, RIDE.encode())
    technician.request(f"{path}/read", {})
    assert technician.request(f"{path}/read", {})[0] == 503
    assert technician.request("/api/logs", {})[0] == 503
    (pid,) = eventually(children)
    eventually(lambda: os.getpriority(os.PRIO_PROCESS, pid) == 19)
    assert technician.request("/api/live")[1]["state"]
    technician.request(f"{path}/delete", {})
    eventually(lambda: not Path(f"/proc/{pid}").exists())


@pytest.mark.parametrize(
    ("limit", "problem"), [({"most_bytes": 2**23}, task.TOO_BIG), ({"most_s": 0}, task.TOO_SLOW)]
)
def test_a_reading_that_takes_too_much_is_ended(tmp_path, limit, problem):
    (tmp_path / "ride.csv").write_text(RIDE)
    with ThreadPoolExecutor() as pool:  # Playwright's event loop holds this thread
        reading = task.run(task.Task(["ride.csv"], Answers(), **limit), tmp_path)
        assert pool.submit(asyncio.run, reading).result().problem == problem
    assert children() == []


def test_flags_in_advice_become_buttons_or_words():
    text = "pass `--column 'current_ma=I bat'` or `--cells 13`; check --cells or `--other`"
    assert sentence(text)[:5] == [
        "choose ",
        Choice("I bat in mA", {"column": ["current_ma=I bat"]}),
        " or ",
        Choice("13 cells", {"cells": 13}),
        "; check the number of cells or ",
    ]
