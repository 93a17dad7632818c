"""JSON and dates, as the daemon writes them. Neither fails for what a user or a clock can cause."""

import json
import time

import msgspec

_LAST_S = 253_402_300_799  # the end of the year 9999


def to_json(document: object) -> bytes:
    """A byte that was not UTF-8, as in a file's name, becomes a question mark."""
    try:
        return msgspec.json.encode(document)
    except UnicodeEncodeError:
        text = json.dumps(msgspec.to_builtins(document), ensure_ascii=False)
        return text.encode(errors="replace")


def utc_text(wall_s: float) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(min(max(wall_s, 0), _LAST_S)))
