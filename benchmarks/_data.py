"""Finds the measured logs, which cannot be redistributed and so lie outside the project."""

import os
from pathlib import Path

_BESIDE = Path(__file__).resolve().parents[2] / "shared" / "data"
DATA = Path(os.environ.get("BMSD_DATA", _BESIDE))
ABSENT = "the measured logs are absent; set BMSD_DATA to their folder"
