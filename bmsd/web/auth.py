"""The dashboard's password, its sessions, and the limit on guessing."""

import contextlib
import hashlib
import hmac
import os
import secrets
import tempfile
import unicodedata
from collections import deque
from dataclasses import dataclass
from pathlib import Path

from bmsd.errors import BmsdError, InputError
from bmsd.store.sharing import make_folder

FILE_NAME = "web-password"
SCHEME = "scrypt-1"  # names the parameters in _hash
MIN_LENGTH = 8
SESSION_S = 12 * 3600
SESSIONS = 100
GUESS_WINDOW_S = 60
GUESSES_PER_ADDRESS = 5
GUESSES = 20  # from all addresses together


def set_password(state_dir: str | Path, password: str) -> None:
    if len(password) < MIN_LENGTH:
        raise InputError(f"the password needs at least {MIN_LENGTH} characters")
    salt = secrets.token_hex(16)
    line = f"{SCHEME} {salt} {_hash(password, salt)}\n"
    folder = Path(state_dir)
    try:
        make_folder(folder)
        descriptor, draft = tempfile.mkstemp(dir=folder, prefix=f".{FILE_NAME}-")
    except PermissionError:
        raise BmsdError(f"cannot write to {folder}; run `sudo bmsd password`") from None
    try:
        with os.fdopen(descriptor, "w") as file:
            file.write(line)
            file.flush()
            os.fchmod(descriptor, 0o640)
            # Written under sudo, it must still be readable by the service.
            with contextlib.suppress(PermissionError):
                os.fchown(descriptor, folder.stat().st_uid, folder.stat().st_gid)
            os.fsync(descriptor)
        Path(draft).replace(folder / FILE_NAME)
    finally:
        Path(draft).unlink(missing_ok=True)


def stored_hash(state_dir: str | Path) -> str | None:
    """None unless a password is set and its file is sound."""
    try:
        line = (Path(state_dir) / FILE_NAME).read_text("ascii")
    except (OSError, UnicodeError):
        return None
    return line if line.startswith(f"{SCHEME} ") and len(line.split()) == 3 else None


def is_set(state_dir: str | Path) -> bool:
    """Also if its file cannot be read."""
    try:
        (Path(state_dir) / FILE_NAME).lstat()
    except OSError as error:
        return not isinstance(error, FileNotFoundError)
    return True


def matches(password: str, stored: str) -> bool:
    _, salt, digest = stored.split()
    return hmac.compare_digest(_hash(password, salt), digest)


def _hash(password: str, salt: str) -> str:
    # Phones and terminals compose accents differently. 16 MiB of memory suits a Pi Zero.
    secret = unicodedata.normalize("NFKC", password).encode(errors="replace")
    return hashlib.scrypt(secret, salt=salt.encode(), n=2**14, r=8, p=5, dklen=32).hex()


@dataclass(frozen=True)
class Session:
    csrf_token: str
    password_hash: str  # a new password ends every session
    ends_s: float


class Sessions:
    def __init__(self) -> None:
        self._sessions: dict[str, Session] = {}

    def start(self, password_hash: str, now_s: float) -> tuple[str, Session]:
        if len(self._sessions) >= SESSIONS:
            self.end(next(iter(self._sessions)))
        key = secrets.token_urlsafe(32)
        self._sessions[key] = Session(secrets.token_urlsafe(32), password_hash, now_s + SESSION_S)
        return key, self._sessions[key]

    def find(self, key: str, password_hash: str | None, now_s: float) -> Session | None:
        session = self._sessions.get(key)
        if session and session.password_hash == password_hash and now_s < session.ends_s:
            return session
        return None

    def end(self, key: str) -> None:
        self._sessions.pop(key, None)


class GuessLimit:
    """A guess counts before it is checked, so that sending many at once gains nothing."""

    def __init__(self) -> None:
        self._guesses: deque[tuple[float, str]] = deque()

    def allow(self, address: str, now_s: float) -> bool:
        while self._guesses and self._guesses[0][0] <= now_s - GUESS_WINDOW_S:
            self._guesses.popleft()
        own = sum(source == address for _, source in self._guesses)
        if own >= GUESSES_PER_ADDRESS or len(self._guesses) >= GUESSES:
            return False
        self._guesses.append((now_s, address))
        return True

    def forgive(self, address: str) -> None:
        self._guesses = deque(guess for guess in self._guesses if guess[1] != address)
