"""Where the broker is and how to log in to it."""

import os
import ssl
from dataclasses import dataclass, field
from pathlib import Path

from bmsd.errors import InputError
from bmsd.settings.links import Mqtt

CREDENTIAL = "mqtt-password"


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    username: str | None
    password: bytes | None = field(repr=False)
    tls: ssl.SSLContext | None

    def __str__(self) -> str:
        return f"MQTT broker {self.host}:{self.port}"


def broker_from(mqtt: Mqtt) -> Broker:
    """Reads the password and the certificates, without touching the network."""
    if not mqtt.host:
        raise InputError("mqtt.host is not set")
    return Broker(mqtt.host, mqtt.port, mqtt.username, _password(mqtt), _tls(mqtt))


def _password(mqtt: Mqtt) -> bytes | None:
    credentials = os.environ.get("CREDENTIALS_DIRECTORY")
    if mqtt.password_file:
        if not mqtt.username:
            raise InputError("mqtt.password_file needs mqtt.username")
        path = Path(mqtt.password_file)
    elif mqtt.username and credentials and Path(credentials, CREDENTIAL).exists():
        path = Path(credentials, CREDENTIAL)
    else:
        return None
    try:
        with path.open("rb") as file:
            password = file.readline(4096).removeprefix(b"\xef\xbb\xbf").rstrip(b"\r\n")
    except OSError as error:
        raise InputError(f"cannot read the MQTT password in {path}: {error.strerror}") from None
    if not password:
        raise InputError(f"{path} holds no MQTT password on its first line")
    return password


def _tls(mqtt: Mqtt) -> ssl.SSLContext | None:
    if mqtt.key_file and not mqtt.cert_file:
        raise InputError("mqtt.key_file needs mqtt.cert_file")
    if not mqtt.tls:
        # Whoever names a certificate expects encryption, so never fall back to plain text.
        if mqtt.ca_file or mqtt.cert_file:
            raise InputError("mqtt.ca_file and mqtt.cert_file need mqtt.tls: true")
        return None
    try:
        context = ssl.create_default_context(cafile=mqtt.ca_file)
    except OSError as error:
        cause = "it holds no PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise InputError(f"cannot use mqtt.ca_file {mqtt.ca_file}: {cause}") from None
    if mqtt.cert_file:
        try:
            # Without a passphrase, OpenSSL would wait for one on the terminal.
            context.load_cert_chain(mqtt.cert_file, mqtt.key_file, password="")
        except OSError as error:
            mismatch = "they are not a PEM certificate and its unencrypted key"
            cause = mismatch if isinstance(error, ssl.SSLError) else error.strerror
            raise InputError(
                f"cannot use mqtt.cert_file {mqtt.cert_file} and its key: {cause}"
            ) from None
    return context
