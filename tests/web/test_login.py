import io
import os
from pathlib import Path

import pytest

from bmsd.core.commands import Command, Reply
from bmsd.settings.dump import dump_settings
from bmsd.web import auth

CHARGE_OFF = {"name": "charge", "value": "off"}


def test_without_a_password_nothing_can_be_done(visitor, daemon):
    status, body = visitor.request("/api/command", CHARGE_OFF)
    assert status == 403
    assert "bmsd password" in body["message"]
    assert visitor.log_in("") == 403
    assert daemon.commands == []


def test_a_command_needs_a_login_and_names_its_sender(visitor, daemon, password):
    assert visitor.request("/api/command", CHARGE_OFF)[0] == 401
    assert visitor.log_in("wrong") == 401
    assert visitor.log_in(password) == 200
    cookie = visitor.answer_headers["Set-Cookie"]
    assert "HttpOnly" in cookie and "SameSite=Strict" in cookie
    assert visitor.request("/api/command", CHARGE_OFF | {"source": "someone else"})[0] == 200
    assert daemon.commands == [Command("charge", "off", source="web 127.0.0.1")]

    daemon.reply = Reply(False, "cell 3 is still high")
    refusal = {"ok": False, "message": "cell 3 is still high"}
    assert visitor.request("/api/command", {"name": "clear"}) == (409, refusal)
    daemon.stop()
    assert visitor.request("/api/command", CHARGE_OFF)[0] == 503


def test_a_login_does_not_open_the_door_to_other_requests(visitor, daemon, password):
    visitor.log_in(password)
    for body, headers, status in [
        (CHARGE_OFF, {"X-CSRF-Token": ""}, 401),
        (CHARGE_OFF, {"X-CSRF-Token": "é"}, 401),
        (CHARGE_OFF, {"Cookie": "bmsd-bench-1=other"}, 401),
        (CHARGE_OFF, {"Origin": "http://other.example"}, 403),
        (CHARGE_OFF, {"Origin": "null"}, 403),
        (CHARGE_OFF, {"Content-Type": "text/plain"}, 415),
        (CHARGE_OFF, {"Host": "other.example", "Origin": "http://other.example"}, 421),
        ({"name": "reload"}, {}, 403),
        ({"name": "rescue", "value": "trickle"}, {}, 403),
        ({"name": "charge", "limits": {}}, {}, 400),
        (b'{"name": "\xff"}', {}, 400),
        ({"name": "note", "value": "x" * 20_000}, {}, 413),
    ]:
        assert visitor.request("/api/command", body, headers)[0] == status, (body, headers)
    assert daemon.commands == []


def test_logging_out_or_a_new_password_ends_the_session(visitor, settings, password):
    visitor.log_in(password)
    assert visitor.request("/api/logout", {})[0] == 200
    assert visitor.request("/api/command", CHARGE_OFF)[0] == 401
    visitor.log_in(password)
    assert visitor.request("/api/session")[1]["csrf_token"]
    auth.set_password(settings.service.state_dir, "another one")
    assert visitor.request("/api/command", CHARGE_OFF)[0] == 401


def test_after_five_wrong_passwords_even_the_right_one_waits(visitor, password):
    assert [visitor.log_in("wrong") for _ in range(6)] == [401] * 5 + [429]
    assert visitor.log_in(password) == 429


def test_guesses_are_limited_over_all_addresses_and_for_a_minute():
    limit = auth.GuessLimit()
    assert sum(limit.allow(f"address {n}", 0) for n in range(100)) == 20
    assert not limit.allow("new", 59)
    assert limit.allow("new", 60)


def test_a_session_lasts_twelve_hours():
    sessions = auth.Sessions()
    key, session = sessions.start("hash", 0)
    assert sessions.find(key, "hash", 43_199) == session
    assert sessions.find(key, "hash", 43_200) is None


@pytest.mark.parametrize(
    ("host", "status"),
    [("localhost:80", 200), ("[::1]:80", 200), ("Bench.example", 200), ("other.example", 421)],
)
def test_only_known_host_names_are_answered(visitor, host, status):
    assert visitor.request("/api/live", headers={"Host": host})[0] == status


def test_the_password_command_stores_only_a_hash(cli, settings, tmp_path, monkeypatch):
    (file := tmp_path / "bmsd.yaml").write_text(dump_settings(settings))
    monkeypatch.setattr("sys.stdin", io.StringIO("short\nlong enough\n"))
    assert cli("password", "-c", file)[0] == 2
    assert auth.stored_hash(settings.service.state_dir) is None
    assert cli("password", "-c", file)[0] == 0
    stored = Path(settings.service.state_dir, "web-password")
    assert "enough" not in stored.read_text()
    assert stored.stat().st_mode & 0o007 == 0
    assert auth.matches("long enough", stored.read_text())


def test_a_password_set_before_the_first_start_leaves_the_folder_to_the_daemon(tmp_path):
    tmp_path.chmod(0o2770)  # as the installer leaves /var/lib/bmsd
    if os.geteuid() == 0:
        os.chown(tmp_path, 12345, 12345)
    auth.set_password(tmp_path / "bench-1", "long enough")
    made, above = (tmp_path / "bench-1").stat(), tmp_path.stat()
    assert (made.st_uid, made.st_gid, made.st_mode) == (above.st_uid, above.st_gid, above.st_mode)
