import re
import subprocess

from benchmarks._workshop import BMSD


def test_without_a_terminal_it_tells_its_story_and_ends(tmp_path):
    run = subprocess.run(
        [*BMSD, "demo", "--speed", "1000"], cwd=tmp_path, capture_output=True, text=True
    )
    assert (run.returncode, run.stderr) == (0, "")
    assert "at 1000 times real time" in run.stdout
    assert "Dashboard http://127.0.0.1:" in run.stdout
    before_mv, after_mv = map(int, re.findall(r"(\d+) mV apart", run.stdout))
    assert before_mv >= 200
    assert after_mv < 20
    assert "The cause remains: Over-voltage, cell 3" in run.stdout
    assert "Cleared 1 fault." in run.stdout
    assert "\x1b" not in run.stdout
    assert list(tmp_path.iterdir()) == []


def test_it_does_not_write_into_a_folder_that_is_in_use(tmp_path, cli):
    (tmp_path / "bmsd.yaml").write_text("mine")
    assert cli("demo", "--dir", tmp_path)[0] == 2
    assert (tmp_path / "bmsd.yaml").read_text() == "mine"
