from typing import Any

import pytest
from msgspec import Struct

from bmsd.errors import InputError
from bmsd.settings.documents import load_document


class Step(Struct):
    amps: float

    def __post_init__(self):
        if not self.amps:
            raise ValueError("a step needs a current")


class Plan(Struct):
    steps: list[Step]
    soc: float | tuple[float, ...] = 0.5
    gains: dict[int, float] = {}
    extra: dict[str, Any] = {}


@pytest.fixture
def read(tmp_path):
    def run(text):
        (path := tmp_path / "plan.yaml").write_text(text)
        return load_document(path, Plan)

    return run


def test_any_struct_loads(read):
    plan = read(
        "steps: [{amps: 1e-3}]\nsoc: [0.1, '0.2']\ngains: {3: 1.01}\n"
        "extra: {a.b: 3, c: on, d: '4', e: [true, 0.5]}\n"
    )
    extra = {"a.b": 3, "c": "on", "d": "4", "e": [True, 0.5]}
    assert plan == Plan([Step(0.001)], (0.1, 0.2), {3: 1.01}, extra)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("soc: 1\n", r"plan.yaml:1: steps: is missing"),
        ("steps:\n- amps: 1\n- amp: 2\n", r"^\S+:3: steps.2.amp: unknown key; did you mean amps"),
        ("steps:\n- amps: 1\n- amps: 0\n", r"plan.yaml:3: steps.2: a step needs a current"),
        ("steps: []\nsoc: [0.1, half]\n", r"plan.yaml:2: soc.2: 'half' is not a number"),
    ],
)
def test_a_refusal_has_its_line(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
