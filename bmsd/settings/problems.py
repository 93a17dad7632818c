"""Collects what is wrong with a document, so that its author hears all of it at once."""

from collections.abc import Iterable

from bmsd.errors import InputError

MAX_SHOWN = 30


def join(parent: str, child: object) -> str:
    return f"{parent}.{child}" if parent else str(child)


def quote(value: object) -> str:
    """A user's value, short and printable."""
    text = str(value)
    return repr(text if len(text) <= 40 else text[:40] + "...")


def closest(word: str, choices: Iterable[str]) -> str | None:
    import difflib  # only a bad file pays for it

    return next(iter(difflib.get_close_matches(word.lower(), list(choices), 1, 0.6)), None)


class Problems:
    """Keys are dotted paths, in which lists count from 1."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.lines: dict[str, int] = {}
        self.flags: set[str] = set()  # keys that came from --set
        self.dropped: set[str] = set()  # keys whose value could not be read
        self._found: dict[str, float] = {}  # message: its line

    def add(self, keys: str | Iterable[str], message: str) -> None:
        """Reports at the likeliest culprit: a flag, else the first key that the file gives."""
        suspects = [keys] if isinstance(keys, str) else list(keys)
        if any(self.unread(key) for key in suspects):
            return  # the value in its place is only a default
        key = min(suspects, key=lambda key: (not self._flag(key), key not in self.lines))
        if flag := self._flag(key):
            subject = "" if flag == key else f"{key}: "
            self._found[f"--set {flag}: {subject}{message}"] = float("inf")
        else:
            line = next((self.lines[k] for k in _lineage(key) if k in self.lines), None)
            self.at_line(line, f"{key}: {message}" if key else message)

    def drop(self, key: str, message: str) -> None:
        self.add(key, message)
        self.dropped.add(key)

    def at_line(self, line: int | None, message: str) -> None:
        where = f"{self.source}:{line}" if line else self.source
        self._found[f"{where}: {message}"] = line or 0

    def rename(self, old: str, new: str) -> None:
        if old in self.lines:
            self.lines[new] = self.lines[old]
        if old in self.flags:
            self.flags = self.flags - {old} | {new}

    def unread(self, key: str) -> bool:
        return any(k in self.dropped for k in _lineage(key))

    def error(self) -> InputError:
        found = sorted(self._found, key=self._found.__getitem__)
        if len(found) == 1:
            return InputError(found[0])
        shown = found[:MAX_SHOWN]
        if len(found) > MAX_SHOWN:
            shown.append(f"... and {len(found) - MAX_SHOWN} more")
        return InputError("\n".join([f"{len(found)} problems:", *shown]))

    def raise_any(self) -> None:
        if self._found:
            raise self.error()

    def _flag(self, key: str) -> str | None:
        inside = (flag for flag in sorted(self.flags) if flag.startswith(key + "."))
        return next((k for k in _lineage(key) if k in self.flags), None) or (
            None if key in self.lines else next(inside, None)
        )


def _lineage(key: str) -> Iterable[str]:
    """The key, then each of its parents."""
    while key:
        yield key
        key = key.rpartition(".")[0]
    yield ""
