"""Logs: reading, replay, cell fitting, diagnosis and reports."""
