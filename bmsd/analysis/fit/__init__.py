"""Builds a cell model from a slow cycle and any pulse or drive logs."""

from bmsd.analysis.fit.fitting import Fit, LogFit, fit_model

__all__ = ["Fit", "LogFit", "fit_model"]
