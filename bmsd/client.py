"""The control socket's client: one line of JSON each way, on a connection of its own."""

import socket
from typing import TypeVar

import msgspec

from bmsd.core.commands import Command, Reply
from bmsd.core.state import State
from bmsd.errors import BmsdError
from bmsd.formats import to_json

T = TypeVar("T")


class NoDaemonError(BmsdError):
    """The daemon is not running, does not answer, or is closed to this user."""


def status(path: str, timeout_s: float = 3.0) -> State:
    answer = _ask(path, Command("status"), timeout_s)
    try:
        return msgspec.json.decode(answer, type=State)
    except msgspec.DecodeError:
        raise NoDaemonError(_decode(answer, Reply).message) from None


def send(path: str, command: Command, timeout_s: float = 8.0) -> Reply:
    return _decode(_ask(path, command, timeout_s), Reply)


def _decode(answer: bytes, kind: type[T]) -> T:
    try:
        return msgspec.json.decode(answer, type=kind)
    except msgspec.DecodeError:
        raise NoDaemonError("the daemon closed the connection without an answer") from None


def _ask(path: str, command: Command, timeout_s: float) -> bytes:
    try:
        with socket.socket(socket.AF_UNIX) as link:
            link.settimeout(timeout_s)
            link.connect(path)
            link.sendall(to_json(command) + b"\n")
            with link.makefile("rb") as stream:
                return stream.readline()
    except PermissionError:
        cause = "permission denied; join the group (sudo adduser $USER bmsd) and log in again"
    except (FileNotFoundError, ConnectionRefusedError):
        cause = "it is not running; see `systemctl status bmsd`"
    except TimeoutError:
        cause = f"no answer within {timeout_s:g} s"
    except OSError as error:
        cause = error.strerror or str(error)
    raise NoDaemonError(f"cannot reach the daemon at {path}: {cause}")
