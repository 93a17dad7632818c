"""What a running daemon leaves for others: its claims on the hardware, and its wiring."""

import fcntl
import hashlib
import os
import re
from contextlib import ExitStack, suppress
from pathlib import Path

import msgspec

from bmsd.errors import BmsdError
from bmsd.settings.claims import claims
from bmsd.settings.hardware import Hardware
from bmsd.settings.schema import Settings

RUN_DIR = Path("/run/bmsd")


def shared_dir(hardware: Hardware) -> Path:
    """Common to every instance on one Pi, or on one simulated bench."""
    return Path(hardware.rig).parent if hardware.rig else RUN_DIR


def claim(settings: Settings, closers: ExitStack) -> None:
    """Locks every pin, chip and folder in use. The kernel frees them if the process dies."""
    service, folder = settings.service, shared_dir(settings.hardware) / "claims"
    wanted = {
        f"the state folder {service.state_dir}": "service.state_dir",
        f"the socket {service.socket}": "service.socket",
    } | claims(settings)
    try:
        for needed in (folder, Path(service.socket).parent):
            needed.mkdir(parents=True, exist_ok=True)
        for what, key in wanted.items():
            name = re.sub(r"\W+", "-", what)[-200:]
            handle = os.open(folder / name, os.O_RDWR | os.O_CREAT | os.O_CLOEXEC, 0o660)
            closers.callback(os.close, handle)
            try:
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                owner = os.read(handle, 64).decode(errors="replace").strip() or "another pack"
                raise BmsdError(f"{what} ({key}) is in use by the bmsd for {owner}") from None
            with suppress(OSError):  # the name is a courtesy; a full disk must not stop us
                os.pwrite(handle, settings.pack.id.ljust(64).encode(), 0)
    except OSError as error:
        raise BmsdError(
            f"cannot use {error.filename}: {error.strerror}; run bmsd as its service, "
            "with `sudo systemctl start bmsd`"
        ) from None


class Note(msgspec.Struct):
    """What the last daemon really used, whatever has become of its settings file."""

    hardware: Hardware
    socket: str


def leave_note(config: Path, settings: Settings) -> None:
    path = _note_paths(config)[1 if settings.hardware.rig else 0]
    with suppress(OSError):  # its readers fall back on the settings file
        draft = path.with_suffix(".new")
        draft.write_bytes(msgspec.json.encode(Note(settings.hardware, settings.service.socket)))
        draft.replace(path)


def read_note(config: Path) -> Note | None:
    for path in _note_paths(config):
        with suppress(OSError, msgspec.DecodeError):
            return msgspec.json.decode(path.read_bytes(), type=Note)
    return None


def _note_paths(config: Path) -> tuple[Path, Path]:
    """On a Pi; and for a simulated bench, which keeps everything beside its settings."""
    config = config.resolve()
    digest = hashlib.sha256(os.fsencode(config)).hexdigest()[:16]
    return RUN_DIR / f"wiring-{digest}.json", config.with_name(f".{config.stem}-wiring.json")
