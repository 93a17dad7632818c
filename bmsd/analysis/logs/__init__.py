"""Reads CSV logs as loggers, people and spreadsheets write them, in constant memory."""

from bmsd.analysis.logs.reader import Log, Row, in_sequence, open_log

__all__ = ["Log", "Row", "in_sequence", "open_log"]
