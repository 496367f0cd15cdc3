"""Figures of laboratory assays and steady-state scenarios, public as ``calib.lab.figures``.

Each function returns a ``matplotlib.figure.Figure`` and leaves global settings alone.
"""

from calib.figures.assays import assay, growth
from calib.figures.steady_state import scenarios, sensitivity_map, tornado

__all__ = ["assay", "growth", "scenarios", "sensitivity_map", "tornado"]
