"""A real Mosquitto on a free loopback port, and a subscriber that collects what it carries."""

import getpass
import json
import os
import shutil
import socket
import subprocess
import time
import uuid
from pathlib import Path
from typing import NamedTuple

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, timeout_s=20.0):
    """The first true value of condition()."""
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, f"still false after {timeout_s:g} s"
        time.sleep(0.02)
    return value


def make_certificate(directory, name):
    """A self-signed certificate for 127.0.0.1 and its key."""
    certificate, key = directory / f"{name}.crt", directory / f"{name}.key"
    options = "req -x509 -nodes -days 2 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1"
    names = ["-subj", f"/CN={name}", "-addext", "subjectAltName=IP:127.0.0.1"]
    files = ["-out", certificate, "-keyout", key]
    subprocess.run(["openssl", *options.split(), *names, *files], check=True, capture_output=True)
    return certificate, key


class Mosquitto:
    """`with Mosquitto(tmp_path) as broker`, or start() and stop(). The port never changes.

    users maps names to passwords, acl is a file, and client_ca demands client certificates.
    Retained messages and subscribers' sessions outlive a restart only if persistent.
    """

    host = "127.0.0.1"

    def __init__(
        self, directory, *, users=None, tls=False, acl=None, client_ca=None, persistent=False
    ):
        self.port = free_port()
        self.directory = Path(directory) / f"mosquitto-{self.port}"
        self.directory.mkdir(parents=True)
        self.process = None
        self.ca_file = None
        self._subscribers = []
        lines = [
            f"user {getpass.getuser()}",  # root would otherwise drop to a user that cannot read
            f"listener {self.port} {self.host}",
            f"allow_anonymous {'false' if users else 'true'}",
            "set_tcp_nodelay true",
        ]
        if persistent:
            lines += ["persistence true", f"persistence_location {self.directory}/"]
        if users:
            passwords = self.directory / "passwords"
            passwords.write_text("".join(f"{name}:{word}\n" for name, word in users.items()))
            subprocess.run(["mosquitto_passwd", "-U", passwords], check=True, capture_output=True)
            lines.append(f"password_file {passwords}")
        if acl:
            lines.append(f"acl_file {shutil.copy(acl, self.directory)}")
        if tls:
            self.ca_file, key = make_certificate(self.directory, "broker")
            lines += [f"certfile {self.ca_file}", f"keyfile {key}"]
        if client_ca:
            lines += [f"cafile {client_ca}", "require_certificate true"]
        (self.directory / "mosquitto.conf").write_text("\n".join(lines) + "\n")

    def start(self):
        program = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin:/usr/local/sbin")
        assert program, "mosquitto is not installed; `make dev` installs it"
        with (self.directory / "log").open("a") as log:
            self.process = subprocess.Popen(
                [program, "-c", self.directory / "mosquitto.conf"], stdout=log, stderr=log
            )
        wait_for(self._listening)
        return self

    def stop(self, *, kill=False):
        if self.process:
            self.process.kill() if kill else self.process.terminate()
            self.process.wait()
            self.process = None

    def restart(self):
        self.stop()
        self.start()

    def subscribe(self, topic="#", **login):
        """A Subscriber, closed with this broker."""
        self._subscribers.append(Subscriber(self.port, topic, ca_file=self.ca_file, **login))
        return self._subscribers[-1]

    def close(self):
        for subscriber in self._subscribers:
            subscriber.close()
        self.stop(kill=True)

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.close()

    def _listening(self):
        assert self.process.poll() is None, (self.directory / "log").read_text()
        with socket.socket() as probe:
            return probe.connect_ex((self.host, self.port)) == 0


class Message(NamedTuple):
    topic: str
    text: str
    retained: bool
    qos: int
    time_s: float  # monotonic, on arrival


class Subscriber:
    """Subscribed once constructed. It reconnects, and the broker keeps its session meanwhile."""

    def __init__(self, port, topic="#", *, username=None, password=None, ca_file=None):
        self.messages = []
        subscribed = []
        self.client = Client(CallbackAPIVersion.VERSION2, uuid.uuid4().hex, clean_session=False)
        if username:
            self.client.username_pw_set(username, password)
        if ca_file:
            self.client.tls_set(str(ca_file))
        self.client.reconnect_delay_set(0.1, 0.1)
        self.client.on_connect = lambda client, *_: client.subscribe(topic, qos=1)
        self.client.on_subscribe = lambda *_: subscribed.append(True)
        self.client.on_message = self._collect
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()
        wait_for(lambda: subscribed)

    def on(self, topic):
        return [message for message in list(self.messages) if message.topic == topic]

    def texts(self, topic):
        return [message.text for message in self.on(topic)]

    def documents(self, topic):
        return [json.loads(text) for text in self.texts(topic)]

    def wait(self, topic, wanted=lambda document: True, timeout_s=20.0):
        """The first JSON document on the topic, past or future, that is wanted."""
        return wait_for(lambda: list(filter(wanted, self.documents(topic))), timeout_s)[0]

    def publish(self, topic, payload, *, retain=False):
        if isinstance(payload, dict | list):
            payload = json.dumps(payload)
        self.client.publish(topic, payload, qos=1, retain=retain).wait_for_publish(10)

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()

    def _collect(self, _client, _data, message):
        text = message.payload.decode(errors="replace")
        self.messages.append(
            Message(message.topic, text, bool(message.retain), message.qos, time.monotonic())
        )
