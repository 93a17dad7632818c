"""Changing the records from the page, and who may read them."""

from pathlib import Path
from urllib.parse import quote

import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

from bmsd.store.editor import Editor
from bmsd.store.records import Records
from bmsd.web.auth import FILE_NAME
from bmsd.web.server import build_app
from tests.store.visits import NAME, record_two_visits
from tests.web.helpers import FILE, eventually, fits, log_in, press

PHONE = "Ring 555 0199"
private = pytest.mark.parametrize("overrides", [("web.private=true",)])


@pytest.fixture
def records(settings, daemon):
    record_two_visits(settings)
    Editor(settings).add_note(2, PHONE)
    daemon.state = replace(daemon.state, pack_name=NAME)
    return Records(settings.service.state_dir)


def answer(page, verb, **fields):
    dialog = page.locator("#ask")
    for label, text in fields.items():
        dialog.get_by_label(label).first.fill(text)
    dialog.get_by_role("button", name=verb, exact=True).click()


def test_mistakes_are_mended_and_a_customer_is_forgotten(page, server, records, password, tmp_path):
    shown = page.locator("#records")
    page.goto(server.url + "#visit/2")
    expect(shown).to_contain_text("20 Ah as the bench is set")
    expect(shown).not_to_contain_text(PHONE)
    press(page, "Correct the rating")
    answer(page, "Save", Capacity="14000")
    log_in(page)
    expect(page.locator("#ask")).to_contain_text("14000 mAh is 14 Ah")
    page.get_by_role("radio", name="Wh").check()
    answer(page, "Save", Capacity="128")
    expect(shown).to_contain_text("128 Wh on the label")
    assert records.visit(2).capacity_ah == 10
    press(page, "Change the technician")
    answer(page, "Save", Technician="Sam")
    expect(shown).to_contain_text("Sam")
    note = page.get_by_role("listitem").filter(has_text=PHONE)
    note.get_by_label("On the report").click()
    expect(note.get_by_label("On the report")).to_be_checked()
    assert PHONE in records.visit(2).public().notes
    note.get_by_role("button").click()
    answer(page, "Delete note")
    expect(shown).not_to_contain_text(PHONE)

    press(page, "Change the pack")
    answer(page, "Save", Pack="Blu bike")
    expect(page.get_by_role("heading", name="Blu bike")).to_be_visible()
    press(page, "Rename…")
    answer(page, "Rename", Name=NAME)
    expect(page.locator("#ask")).to_contain_text("merge them")
    answer(page, "Rename", Name="Blue bike")
    expect(page.get_by_role("heading", name="Blue bike")).to_be_visible()
    press(page, "Merge…")
    assert fits(page)
    answer(page, "Merge")
    expect(page.get_by_role("link", name="Visit 1")).to_be_visible()

    page.get_by_role("link", name="Packs", exact=True).click()
    with page.expect_download() as backup:
        press(page, "Download a backup")
    backup.value.save_as(file := tmp_path / backup.value.suggested_filename)
    page.get_by_role("link", name=NAME).first.click()
    press(page, "Delete…")
    answer(page, "Cancel")
    assert len(records.visits()) == 2
    press(page, "Delete…")
    answer(page, "Delete pack")
    expect(shown).to_contain_text("Plug in a pack")
    assert records.visits() == []

    press(page, "Restore…")
    page.get_by_label("Backup file").set_input_files(file)
    answer(page, "Restore")
    expect(shown).to_contain_text("2 visits")
    assert records.visit(2).technician == "Sam"


def test_changes_and_backups_need_the_login(visitor, technician, records, caplog):
    caplog.set_level("INFO")
    deletion = {"type": "delete_pack", "pack": NAME}
    assert visitor.request("/api/edit", deletion)[0] == 401
    assert visitor.request("/api/backup")[0] == 401
    assert visitor.request("/api/restore", b"x", FILE)[0] == 401
    assert PHONE not in str(visitor.request("/api/visits/2")) + visitor.request("/report/2")[1]
    assert PHONE in str(technician.request("/api/visits/2"))

    assert "not a backup" in technician.request("/api/restore", b"x", FILE)[1]["message"]
    assert technician.request("/api/edit", {"type": "backup"})[0] == 400
    assert technician.request("/api/edit", {"type": "delete_visit"})[0] == 404
    assert len(records.visits()) == 2
    assert technician.request("/api/edit", deletion)[0] == 200
    assert technician.request("/api/visits/2")[0] == 404
    technician.request("/api/command", {"name": "note", "value": PHONE})
    assert "delete_pack" in caplog.text
    assert "Blue" not in caplog.text and PHONE not in caplog.text


@private
def test_no_route_of_a_private_bench_gives_a_name(visitor, technician, records, settings):
    eventually(lambda: technician.request("/api/live")[1]["state"]["pack_name"] == NAME)
    routes = build_app(settings).router.routes()
    paths = {route.resource.canonical for route in routes if route.method == "GET"}
    answered = set()
    for path in paths:
        address = path.format(visit=2, fault=1, log="0" * 16)
        status, body = visitor.request(f"{address}?pack={quote(NAME)}")
        assert not any(word in str(body) for word in ("Blue", "555 0199", "document.title")), path
        answered |= {path} if status == 200 else set()
    assert answered == {"/", "/metrics", "/api/live", "/api/recent", "/api/session"}
    assert technician.request("/report/2")[0] == 200

    Path(settings.service.state_dir, FILE_NAME).write_text("damaged")
    assert visitor.request("/api/visits")[0] == 401


@private
def test_privacy_begins_with_the_password(visitor, records):
    assert visitor.request("/api/visits")[1][0]["pack"] == NAME


@private
def test_logging_out_takes_the_names_off_the_page(page, server, records, password):
    page.goto(server.url + "report/2")
    page.locator("#records").get_by_role("button", name="Log in").click()
    log_in(page)
    expect(page.locator("#records")).to_contain_text(NAME)
    expect(page.locator("h1")).to_have_text(NAME)
    press(page, "Log out")
    expect(page.locator("#records")).to_contain_text("Log in to see")
    eventually(lambda: "Blue" not in page.content())


def test_a_backup_leaves_the_card_room_for_the_daemon(technician, records, monkeypatch):
    monkeypatch.setattr("bmsd.web.receiving.SPARE_BYTES", 2**60)
    assert technician.request("/api/backup")[0] == 507
    assert technician.request("/api/restore", b"x", FILE)[0] == 507
