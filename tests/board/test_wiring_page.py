import re
from pathlib import Path

from gpiozero.pins.mock import MockFactory

from bmsd.settings.claims import pins
from tests.board.rig import bench_settings

PAGE = Path(__file__).parents[2] / "docs/builder/wiring.md"


def test_the_pin_table_is_the_default_wiring(tmp_path):
    header = MockFactory().board_info
    rows = re.findall(
        r"^\| `(\S+)` \| (\d+) \| (\d+) \| (high|low) \|", PAGE.read_text("utf-8"), re.M
    )
    assert set(rows) == {
        (
            key.removeprefix("hardware."),
            str(pin.pin),
            str(next(header.find_pin(pin.pin))[1].number),
            "low" if pin.active_low else "high",
        )
        for key, pin in pins(bench_settings(tmp_path).hardware)
    }
