"""Login, TLS and the example ACL, against a real Mosquitto."""

import logging
import time
from pathlib import Path

import pytest

from bmsd.errors import InputError
from bmsd.links.mqtt import MqttLink
from tests.links.helpers import settings, state
from tests.mosquitto import make_certificate, wait_for

ACL = Path(__file__).parents[2] / "config" / "examples" / "mosquitto.acl"
PASSWORD = "correct horse"


@pytest.fixture
def password_file(tmp_path):
    path = tmp_path / "mqtt-password"
    path.write_text(PASSWORD + "\r\n")
    return str(path)


def test_the_password_can_be_a_systemd_credential(
    make_broker, make_link, password_file, monkeypatch
):
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(Path(password_file).parent))
    link = make_link(make_broker(users={"bench": PASSWORD}), username="bench")
    wait_for(lambda: link.connected)


def test_a_wrong_password_is_logged_once_and_never_shown(
    make_broker, make_link, password_file, caplog
):
    caplog.set_level(logging.DEBUG)
    broker = make_broker(users={"bench": "another"})
    link = make_link(broker, username="bench", password_file=password_file)
    wait_for(lambda: caplog.messages)
    time.sleep(0.5)
    assert not link.connected
    assert len(caplog.messages) == 1
    assert "login refused (Not authorized)" in caplog.text
    assert PASSWORD not in caplog.text


def test_tls_with_a_client_certificate(make_broker, make_link, tmp_path, caplog):
    certificate, key = make_certificate(tmp_path, "bench")
    broker = make_broker(tls=True, client_ca=certificate)
    trust = {"tls": True, "ca_file": str(broker.ca_file)}
    without = make_link(broker, "other", **trust)
    link = make_link(broker, cert_file=str(certificate), key_file=str(key), **trust)
    wait_for(lambda: link.connected and "mqtt.cert_file" in caplog.text)
    assert not without.connected


def test_tls_carries_states_but_only_to_a_trusted_broker(make_broker, make_link, caplog):
    broker = make_broker(tls=True)
    seen = broker.subscribe()
    trust = {"tls": True, "ca_file": str(broker.ca_file)}
    make_link(broker, **trust).publish(state())
    assert seen.wait("bmsd/bench-1/state")["soc"] == 0.52
    for mqtt, cause in [
        ({"tls": True}, "not trusted (self"),
        (trust | {"host": "localhost"}, "not trusted (Hostname mismatch"),
        ({}, "check mqtt.port, mqtt.tls"),
    ]:
        link = make_link(broker, "other", **mqtt)
        wait_for(lambda cause=cause: cause in caplog.text)
        link.close()
    assert not seen.on("bmsd/other/availability")


@pytest.mark.parametrize(
    ("mqtt", "cause"),
    [
        ({"username": "u", "password_file": "/absent"}, "password in /absent: No such file"),
        ({"username": "u", "password_file": "/dev/null"}, "holds no MQTT password"),
        ({"password_file": __file__}, "mqtt.username"),
        ({"tls": True, "ca_file": "/absent"}, "mqtt.ca_file /absent: No such file"),
        ({"tls": True, "ca_file": __file__}, "no PEM certificate"),
        ({"tls": True, "cert_file": __file__}, "not a PEM certificate"),
        ({"tls": True, "key_file": __file__}, "mqtt.cert_file"),
        ({"ca_file": __file__}, "mqtt.tls"),
    ],
)
def test_unusable_files_are_refused_at_once(mqtt, cause, port, broker):
    with pytest.raises(InputError, match=cause):
        MqttLink(settings(mqtt={"host": broker.host, "port": broker.port, **mqtt}), port)


def test_the_example_acl_gives_each_login_what_it_needs_and_no_more(
    make_broker, make_link, password_file, port
):
    names = ("bench-1", "bench-2", "homeassistant", "viewer")
    broker = make_broker(users=dict.fromkeys(names, PASSWORD), acl=ACL)
    neighbour, home, viewer = (broker.subscribe(username=n, password=PASSWORD) for n in names[1:])
    port.store()
    link = make_link(broker, username="bench-1", password_file=password_file, commands=["load"])
    link.publish(state())
    for topic in ("state", "faults", "event", "availability"):
        wait_for(lambda topic=topic: viewer.on(f"bmsd/bench-1/{topic}"))
    discovery = "homeassistant/device/bmsd/bench-1/config"
    home.wait(discovery)

    neighbour.publish("bmsd/bench-1/availability", "offline")
    for sender in (neighbour, viewer):
        sender.publish("bmsd/bench-1/command", {"name": "load", "value": "on"})
    home.publish("bmsd/bench-1/command", {"name": "load", "value": "off"})
    assert home.wait("bmsd/bench-1/reply")["ok"]
    assert [command.value for command in port.commands] == ["off"]
    assert home.texts("bmsd/bench-1/availability") == ["online"]
    assert not neighbour.messages

    home.publish("homeassistant/status", "online")
    wait_for(lambda: len(home.on(discovery)) == 2)
