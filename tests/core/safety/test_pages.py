import re
from pathlib import Path

from tests.core.safety.fault_page import PATH, page


def test_the_fault_page_is_in_step_with_the_table():
    assert PATH.read_text(encoding="utf-8") == page(), "run: python -m tests.core.safety.fault_page"


def test_every_test_that_the_safety_page_names_exists():
    tests = "".join(path.read_text() for path in Path(__file__).parents[2].rglob("test_*.py"))
    names = re.findall(r"def (test_\w+)", tests)
    for row in re.findall(r"(?m)^\|.*\| `(\w+)` \|$", (PATH.parents[1] / "safety.md").read_text()):
        assert any(row in name for name in names), row
