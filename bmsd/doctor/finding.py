"""What a check reports. These field names are the public JSON."""

from typing import Literal

from msgspec import Struct


class Finding(Struct, frozen=True):
    check: str
    status: Literal["ok", "warn", "fail", "skip"]
    message: str
    fix: str | None = None  # given with every warning and failure
