"""Commands over MQTT: what gets through to the daemon, and what is answered."""

import time

import pytest

from bmsd.core.commands import Command, Reply
from bmsd.errors import InputError
from tests.links.helpers import settings
from tests.mosquitto import wait_for

COMMAND, REPLY = "bmsd/bench-1/command", "bmsd/bench-1/reply"
CHARGE_OFF = {"name": "charge", "value": "off"}


@pytest.fixture
def operator(broker, make_link):
    """Starts a link with the given commands, and gives a function that sends one."""

    def start(*commands):
        seen = broker.subscribe()
        make_link(broker, commands=list(commands))
        wait_for(lambda: seen.on("bmsd/bench-1/availability"))

        def ask(payload):
            count = len(seen.on(REPLY))
            seen.publish(COMMAND, payload)
            return wait_for(lambda: seen.documents(REPLY)[count:])[0]

        return ask

    return start


def test_commands_are_off_by_default(broker, make_link, port):
    seen = broker.subscribe()
    make_link(broker)
    wait_for(lambda: seen.on("bmsd/bench-1/availability"))
    seen.publish(COMMAND, CHARGE_OFF)
    time.sleep(0.3)
    assert not port.commands


def test_an_enabled_command_reaches_the_daemon_and_its_verdict_comes_back(operator, port):
    ask = operator("charge", "clear")
    reply = ask(CHARGE_OFF | {"id": "a1"})
    assert reply == {"ok": True, "message": "done", "name": "charge", "id": "a1"}
    assert port.commands == [Command("charge", "off", source="mqtt")]
    port.reply = Reply(False, "cell 3 is still high")
    assert ask({"name": "clear"})["message"] == "cell 3 is still high"


def test_bad_commands_are_refused_with_the_cause(operator, port):
    ask = operator("charge", "silence")
    for payload, cause in [
        ({"name": "clear"}, "not enabled"),
        ({"name": "load", "value": "on"}, "not enabled"),
        ({"name": "reload"}, "not enabled"),
        ({"name": "charge", "value": "maybe"}, "charge takes on or off"),
        ({"name": "silence", "value": "on"}, "silence takes no value"),
        ({"name": "charge", "value": True}, "malformed"),
        (CHARGE_OFF | {"source": "the owner"}, "malformed"),
        (CHARGE_OFF | {"cell_max_v": 5}, "malformed"),
        (CHARGE_OFF | {"id": "x" * 65}, "malformed"),
        ("charge off", "malformed"),
        (b'{"name": "\xff\xfe"}', "malformed"),
        ("[" * 500, "malformed"),
        (" " * 100_000, "at most 512 bytes"),
    ]:
        reply = ask(payload)
        assert not reply["ok"]
        assert cause in reply["message"], payload
    assert not port.commands
    assert ask(CHARGE_OFF)["ok"]


def test_a_repeated_id_is_refused_but_a_repeated_wish_is_not(operator, port):
    ask = operator("charge")
    replies = [ask(CHARGE_OFF | more) for more in ({"id": 7}, {"id": 7}, {}, {})]
    assert [reply["ok"] for reply in replies] == [True, False, True, True]
    assert len(port.commands) == 3


def test_a_retained_command_is_never_replayed(broker, make_link, port):
    seen = broker.subscribe()
    seen.publish(COMMAND, {"name": "clear"}, retain=True)
    make_link(broker, commands=["clear"])
    assert "retained" in seen.wait(REPLY)["message"]
    assert not port.commands


def test_a_flood_is_throttled(broker, operator, port):
    operator("charge")
    seen = broker.subscribe()
    for _ in range(30):
        seen.client.publish(COMMAND, '{"name": "charge", "value": "on"}')
    wait_for(lambda: len(seen.on(REPLY)) == 30)
    assert 10 <= len(port.commands) < 20
    assert sum("too many" in text for text in seen.texts(REPLY)) == 30 - len(port.commands)


def test_commands_work_after_the_broker_restarts(broker, operator, port):
    operator("charge")
    broker.restart()
    seen = broker.subscribe()
    wait_for(lambda: seen.on("bmsd/bench-1/availability"))
    seen.publish(COMMAND, CHARGE_OFF)
    assert seen.wait(REPLY)["ok"]


def test_a_failure_in_the_daemon_is_answered_and_survived(operator, port, monkeypatch):
    ask = operator("charge")
    with monkeypatch.context() as patch:
        patch.setattr(port, "submit", lambda _: 1 / 0)
        assert not ask(CHARGE_OFF)["ok"]
    assert ask(CHARGE_OFF)["ok"]


@pytest.mark.parametrize("name", ["reload", "rescue", "test", "limits"])
def test_some_commands_cannot_be_enabled(name):
    with pytest.raises(InputError, match=r"mqtt\.commands"):
        settings(mqtt={"commands": [name]})
