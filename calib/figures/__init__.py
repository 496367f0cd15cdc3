"""Figures. Each function returns a ``matplotlib.figure.Figure`` and leaves global settings alone.

Intervals are 95% and equal-tailed.

Examples
--------
>>> calib.figures.fit(result, "Cd").savefig("cadmium.pdf")
"""

from calib.figures.criterion_sensitivity import sensitivity
from calib.figures.data import exposure, residuals
from calib.figures.decisions import comparison, exceedance, implied_exposure, pathways
from calib.figures.posterior import pairs, prior_posterior, traces
from calib.figures.study_readings import readings
from calib.figures.tissue import fit, prediction, prior_predictive, validation

__all__ = [
    "comparison",
    "exceedance",
    "exposure",
    "fit",
    "implied_exposure",
    "pairs",
    "pathways",
    "prediction",
    "prior_posterior",
    "prior_predictive",
    "readings",
    "residuals",
    "sensitivity",
    "traces",
    "validation",
]
