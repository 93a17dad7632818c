"""What the daemon on a board tells through each of its screens, topics and reports."""

import json
from contextlib import closing

import pytest

from bmsd.core.state import NOTICE
from bmsd.links.mqtt import discovery
from bmsd.links.mqtt.link import MqttLink
from tests.connect.test_daemon import Home
from tests.mosquitto import Mosquitto, wait_for


@pytest.mark.parametrize(
    ("protocol", "alarm"), [("jbd", "short circuit"), ("jk", "discharge current")]
)
def test_a_boards_alarm_and_open_switch_are_told(board, cli, tmp_path, protocol, alarm):
    board = board(protocol)
    with closing(Home(tmp_path, board, f"bms.protocol={protocol}")) as home:
        home.run(3)
        board.quirks.shorted = True
        state = home.run(3)
        assert (state.bms.alarms, state.load, state.charge) == ((alarm,), False, True)
        board.quirks.shorted = False
        assert home.run(3).load
    config = "-c", tmp_path / "bmsd.yaml"
    told = [event["message"] for event in json.loads(cli("events", "--json", *config)[1])]
    assert told[-5:-1] == [
        f"The board's alarms: {alarm}",
        "The board has turned its load switch off",
        "The board's alarms: none",
        "The board has turned its load switch on",
    ]
    assert alarm in cli("diagnose", *config)[1]


def test_a_visit_and_its_export_say_that_nothing_was_protected(board, cli, tmp_path):
    board, config = board("jk"), ("-c", tmp_path / "bmsd.yaml")
    board.pack.cells[2].soc = 0.85
    with closing(Home(tmp_path, board, "bms.protocol=jk")) as home:
        home.run(5)
        home.run(30, 3)
    for words in (["history"], ["history", "pack-1"], ["events", "--last", 1]):
        out = cli(*words, *config)[1]
        assert NOTICE in out and "bench" not in out
    cli("export", "--out", tmp_path / "log.csv", *config)
    for source in (config, [tmp_path / "log.csv"]):
        assert NOTICE in " ".join(cli("diagnose", *source)[1].split())
        found = json.loads(cli("diagnose", *source, "--json", "--html", tmp_path / "r.html")[1])
        assert found["watched"] and "active balancer" in " ".join(found["notes"])
        assert "did not protect" in (tmp_path / "r.html").read_text()


def test_the_topics_say_that_nothing_is_protected(board, tmp_path):
    with Mosquitto(tmp_path) as broker:
        sets = f"mqtt.host={broker.host}", f"mqtt.port={broker.port}", "limits.cell_min_v=3.8"
        heard = broker.subscribe("bmsd/#")
        with closing(Home(tmp_path, board("jbd"), *sets)) as home:
            home.run(3)
            home.run(5, -60)
            with closing(MqttLink(home.settings, home.daemon)) as link:
                link.publish(home.daemon.state)
                faults = wait_for(lambda: [f for f in heard.documents("bmsd/pack-1/faults") if f])
                events = wait_for(lambda: heard.documents("bmsd/pack-1/event"))
    assert {(each["protecting"], each["notice"]) for each in faults[0] + events} == {
        (False, NOTICE)
    }
    assert NOTICE in json.loads(discovery.message(home.settings)[1])["device"]["model"]
