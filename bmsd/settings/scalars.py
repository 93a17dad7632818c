"""One written value into the type that the schema asks for. ValueError says why it cannot."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from enum import Enum
from typing import Any

from msgspec import inspect

from bmsd.settings.problems import closest, quote
from bmsd.settings.syntax import Plain

_DECIMAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_HEX = re.compile(r"0[xX][0-9a-fA-F]{1,16}")
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def read_scalar(value: object, kind: inspect.Type) -> Any:
    if isinstance(kind, inspect.BoolType):
        return _boolean(value)
    if isinstance(kind, inspect.FloatType):
        return _within(_number(value), kind)
    if isinstance(kind, inspect.IntType):
        return _within(_integer(value), kind)
    if isinstance(kind, inspect.LiteralType):
        return _choice(value, kind.values)
    if isinstance(kind, inspect.EnumType):
        chosen = value.value if isinstance(value, Enum) else value
        return _choice(chosen, [member.value for member in kind.cls])
    return _text(value, kind)


def guess(value: Any) -> Any:
    """For a place where the schema takes anything: numbers, true and false, else text."""
    if isinstance(value, dict):
        return {name: guess(item) for name, item in value.items()}
    if isinstance(value, list):
        return [guess(item) for item in value]
    if not isinstance(value, Plain):
        return value
    if value.lower() in ("true", "false"):
        return value.lower() == "true"
    with suppress(ValueError):
        if value.lstrip("+-").isdigit() or _HEX.fullmatch(value):
            return _integer(value)
        return _number(value)
    return str(value)


def _boolean(value: object) -> bool:
    if (word := str(value).strip().lower()) not in _TRUTH:
        raise ValueError(f"{quote(value)} is neither true nor false")
    return _TRUTH[word]


def _number(value: object) -> float:
    text = str(value).strip()
    if _HEX.fullmatch(text):
        return float(int(text, 16))
    if _DECIMAL.fullmatch(text) and math.isfinite(number := float(text)):
        return number
    if re.fullmatch(r"[-+]?\d{1,3}(,\d{3})+", text):
        fix = f"write {text.replace(',', '.', 1)} or {text.replace(',', '')}, without the comma"
    elif re.fullmatch(r"[-+]?\d{1,9},\d{1,9}", text):
        fix = f"write {text.replace(',', '.')}, with a point in place of the decimal comma"
    elif text.lower().lstrip("+-.") in ("nan", "inf", "infinity") or _DECIMAL.fullmatch(text):
        fix = "NaN and infinity defeat every comparison, so give a finite value"
    elif "#" in text:
        fix = "put a space before the # that starts a comment"
    elif _DECIMAL.match(text):
        fix = "write the number alone, in the unit that the key names"
    else:
        fix = "write one, such as 2 or 0.5"
    raise ValueError(f"{quote(text)} is not a number; {fix}")


def _integer(value: object) -> int:
    text = str(value).strip()
    number = _number(text)
    if not number.is_integer():
        raise ValueError(f"{quote(text)} is not a whole number")
    if re.fullmatch(r"0\d+", text) and number > 9:
        raise ValueError(
            f"{quote(text)} has a leading zero, which YAML reads as octal; "
            f"write {number:.0f}, or 0x{number:.0f} for hexadecimal"
        )
    return int(text) if text.isdigit() else int(number)


def _within(number: float, kind: inspect.IntType | inspect.FloatType) -> float:
    rules = [
        ("above", kind.gt, kind.gt is None or number > kind.gt),
        ("at least", kind.ge, kind.ge is None or number >= kind.ge),
        ("below", kind.lt, kind.lt is None or number < kind.lt),
        ("at most", kind.le, kind.le is None or number <= kind.le),
    ]
    if all(holds for _, _, holds in rules):
        return number
    wanted = " and ".join(f"{words} {bound:g}" for words, bound, _ in rules if bound is not None)
    raise ValueError(f"{number:g} is out of range; it must be {wanted}")


def _choice(value: object, choices: Iterable[Any]) -> Any:
    names = {str(choice).lower(): choice for choice in choices}
    word = str(value).strip().lower()
    for spelling in (word, word.replace("_", "-"), word.removesuffix(".0")):
        if spelling in names:
            return names[spelling]
    near = closest(word, names)
    hint = f"did you mean {near}? The choices are" if near else "choose from"
    raise ValueError(f"{quote(value)} is not known; {hint} {', '.join(names)}")


def _text(value: object, kind: inspect.Type) -> str:
    text = str(value)
    if re.search("[\x00-\x08\ud800-\udfff]", text):
        raise ValueError("holds a character that is not text; type it again")
    if text.startswith(("\u201c", "\u201e", "\u2018")):
        raise ValueError("is in typographic quotes, which YAML keeps as text; use straight ones")
    if isinstance(kind, inspect.StrType):
        if kind.pattern and (not re.search(kind.pattern, text) or "\n" in text):
            raise ValueError(f"{quote(text)} is not allowed; it must match {kind.pattern}")
        if (problem := wrong_length(len(text), kind.min_length, kind.max_length)) is not None:
            raise ValueError(problem)
    return text


def wrong_length(length: int, least: int | None, most: int | None) -> str | None:
    if least is not None and length < least:
        return f"has a length of {length}, and needs at least {least}"
    if most is not None and length > most:
        return f"has a length of {length}, and takes at most {most}"
    return None
