from contextlib import ExitStack, closing

import pytest

from bmsd.links.mqtt import MqttLink
from tests.links.helpers import MemoryPort, settings
from tests.mosquitto import Mosquitto


@pytest.fixture
def cleanup():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def port():
    return MemoryPort()


@pytest.fixture
def make_broker(tmp_path, cleanup):
    return lambda **options: cleanup.enter_context(Mosquitto(tmp_path, **options))


@pytest.fixture
def broker(make_broker):
    return make_broker()


@pytest.fixture
def make_link(port, cleanup, monkeypatch):
    monkeypatch.setattr("bmsd.links.mqtt.link.RETRY_S", (0.1, 0.1))

    def make(broker, pack_id="bench-1", **mqtt):
        mqtt = {"host": "127.0.0.1", "port": broker.port, **mqtt}
        return cleanup.enter_context(closing(MqttLink(settings(pack_id, mqtt=mqtt), port)))

    return make
