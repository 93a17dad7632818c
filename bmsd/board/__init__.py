"""Settings plus drivers: the scan plan, calibration and the outputs."""
