"""Says which cell is bad, and why, from a pack's readings."""

from bmsd.analysis.diagnosis.judge import diagnose, diagnose_series
from bmsd.analysis.diagnosis.result import CellDiagnosis, Diagnosis, Estimate

__all__ = ["CellDiagnosis", "Diagnosis", "Estimate", "diagnose", "diagnose_series"]
