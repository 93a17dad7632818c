"""What can be said of the units without booting them; tests/system/ boots them."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from bmsd.doctor.devices import SERVICE_GROUPS

ROOT = Path(__file__).parents[2]
needs_systemd = pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd")


def analyze(*words):
    done = subprocess.run(["systemd-analyze", *words], capture_output=True, text=True)
    return done.returncode, done.stderr


@needs_systemd
def test_systemd_accepts_every_line(tmp_path):
    for unit in [*ROOT.glob("systemd/*.service"), *ROOT.glob("systemd/*.path")]:
        text = unit.read_text().replace("/opt/bmsd/current/bin/bmsd", sys.executable)
        (tmp_path / unit.name).write_text(text)
    status, complaints = analyze("verify", *tmp_path.iterdir())
    assert (status, [line for line in complaints.splitlines() if "bmsd" in line]) == (0, [])


@needs_systemd
@pytest.mark.parametrize("unit", ["bmsd.service", "bmsd-web.service"])
def test_exposure_is_at_most_2_of_10(unit):
    assert analyze("security", "--offline=true", "--threshold=20", ROOT / "systemd" / unit)[0] == 0


def test_the_doctor_knows_the_units_groups():
    unit = (ROOT / "systemd/bmsd.service").read_text()
    assert f"\nSupplementaryGroups={' '.join(SERVICE_GROUPS)}\n" in unit


def test_the_installer_has_a_place_for_every_file():
    placed = re.findall(r"^ +\[(\S+)\]=etc/", (ROOT / "install.sh").read_text(), re.MULTILINE)
    assert set(placed) == {path.name for path in ROOT.glob("systemd/[!b]*")}
