"""State, faults and events, against a real Mosquitto."""

import logging
import signal
import threading
import time
from contextlib import closing

from bmsd.links.mqtt.events import BATCH
from bmsd.links.mqtt.link import BACKLOG
from bmsd.sim.broker import EmbeddedBroker
from tests.links.helpers import OVER_VOLTAGE, state
from tests.mosquitto import Subscriber, wait_for

AVAILABILITY, STATE, FAULTS, EVENT = (
    f"bmsd/bench-1/{name}" for name in ("availability", "state", "faults", "event")
)


def seqs(subscriber):
    return [event["seq"] for event in subscriber.documents(EVENT)]


def test_every_change_of_state_arrives_and_faults_only_when_they_change(broker, make_link):
    seen, link = broker.subscribe(), make_link(broker)
    link.publish(state())
    seen.wait(STATE)
    wait_for(lambda: seen.on(FAULTS))
    link.publish(state(charge=False))
    link.publish(state(soc=None))
    link.publish(state(faults=(OVER_VOLTAGE,)))
    seen.wait(FAULTS, bool)
    seen.wait(STATE, lambda s: s["faults"])
    states = seen.documents(STATE)
    assert [(s["charge"], s["soc"]) for s in states[:3]] == [
        (True, 0.52),
        (False, 0.52),
        (True, None),
    ]
    assert [[f["cell"] for f in faults] for faults in seen.documents(FAULTS)] == [[], [3]]


def test_a_late_subscriber_gets_availability_and_faults_but_no_old_state(broker, make_link):
    early = broker.subscribe()
    make_link(broker).publish(state(faults=(OVER_VOLTAGE,)))
    early.wait(FAULTS)
    late = broker.subscribe("bmsd/#")
    wait_for(lambda: len(late.messages) == 2)
    assert late.texts(AVAILABILITY) == ["online"]
    assert late.documents(FAULTS)[0][0]["code"] == "over_voltage"


def test_closing_sends_the_last_event_and_then_offline(broker, make_link, port):
    seen, link = broker.subscribe(), make_link(broker)
    wait_for(lambda: seen.on(AVAILABILITY))
    port.store()
    link.close()
    wait_for(lambda: seen.texts(AVAILABILITY) == ["online", "offline"])
    assert seqs(seen) == [1]
    assert port.sent_seq == 1
    late = broker.subscribe()
    assert wait_for(lambda: late.texts(AVAILABILITY)) == ["offline"]


def test_events_outlast_an_outage_and_arrive_in_order(make_broker, make_link, port):
    broker = make_broker(persistent=True)
    seen = broker.subscribe()
    broker.stop()
    link = make_link(broker)
    port.store(3 * BATCH + 1)
    link.events_stored()
    time.sleep(0.3)
    assert (link.connected, port.sent_seq) == (False, 0)
    broker.start()
    wait_for(lambda: port.sent_seq == len(seqs(seen)) == 3 * BATCH + 1)
    assert seqs(seen) == list(range(1, 3 * BATCH + 2))
    assert {message.qos for message in seen.on(EVENT)} == {1}


def test_an_event_that_a_frozen_broker_swallowed_is_sent_again(broker, make_link, port):
    link = make_link(broker)
    wait_for(lambda: link.connected)
    broker.process.send_signal(signal.SIGSTOP)
    port.store()
    link.events_stored()
    time.sleep(0.3)
    assert port.sent_seq == 0
    broker.stop(kill=True)
    broker.start()
    wait_for(lambda: port.sent_seq == 1)


def test_a_broker_that_forgot_everything_is_told_again(broker, make_link):
    link = make_link(broker)
    link.publish(state(faults=(OVER_VOLTAGE,)))
    broker.subscribe().wait(FAULTS)
    broker.restart()
    seen = broker.subscribe()
    assert seen.wait(FAULTS)[0]["cell"] == 3
    assert seen.texts(AVAILABILITY) == ["online"]


def test_states_from_an_outage_are_dropped_and_counted(make_broker, make_link):
    broker = make_broker()
    broker.stop()
    link = make_link(broker)
    for _ in range(10 * BACKLOG):
        link.publish(state())
    broker.start()
    wait_for(lambda: link.dropped == 10 * BACKLOG - 1)


def test_a_frozen_broker_gets_no_growing_queue_and_cannot_hold_up_closing(broker, make_link):
    link = make_link(broker)
    wait_for(lambda: link.connected)
    broker.process.send_signal(signal.SIGSTOP)
    bulky = state(notice="x" * 1_000_000)
    wait_for(lambda: link.publish(bulky) or link.dropped > 5)
    link.close()
    wait_for(lambda: not link.connected)


def test_a_stalled_and_then_failing_store_holds_back_events_only(
    broker, make_link, port, caplog, monkeypatch
):
    release = threading.Event()

    def unsent_events(_limit):
        release.wait()
        raise OSError("disk I/O error")

    port.store()
    with monkeypatch.context() as patch:
        patch.setattr(port, "unsent_events", unsent_events)
        seen, link = broker.subscribe(), make_link(broker)
        link.publish(state())
        seen.wait(STATE)
        release.set()
        wait_for(lambda: "disk I/O error" in caplog.text)
    link.events_stored()
    assert seen.wait(EVENT)["seq"] == 1


def test_events_go_on_when_a_rebuilt_store_numbers_them_afresh(broker, make_link, port):
    port.store(3)
    seen, link = broker.subscribe(), make_link(broker)
    wait_for(lambda: port.sent_seq == 3)
    port.events, port.sent_seq = [], 0
    port.store()
    link.events_stored()
    wait_for(lambda: seqs(seen) == [1, 2, 3, 1])


def test_an_absent_broker_is_logged_once(broker, make_link, caplog):
    caplog.set_level(logging.INFO, "bmsd")
    broker.stop()
    make_link(broker)
    wait_for(lambda: caplog.messages)
    time.sleep(0.5)
    broker.start()
    wait_for(lambda: len(caplog.messages) > 1)
    assert [message.split(": ")[1] for message in caplog.messages] == [
        "cannot connect (Connection refused); retrying",
        "connected",
    ]


def test_the_embedded_broker_carries_a_link_quietly(make_link, port, caplog):
    with closing(EmbeddedBroker()) as broker, closing(Subscriber(broker.port)) as seen:
        link = make_link(broker)
        port.store()
        link.events_stored()
        link.publish(state())
        assert seen.wait(STATE)["pack_v"] == 13.21
        wait_for(lambda: port.sent_seq == 1)
        link.close()
        wait_for(lambda: seen.texts(AVAILABILITY)[-1] == "offline")
    assert not caplog.records
