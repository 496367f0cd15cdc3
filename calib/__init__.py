"""Bayesian calibration of one-compartment bioaccumulation models.

The names in ``__all__``, and those of ``calib.lab`` and ``calib.figures``, are the public
interface. Each is imported on first use, so that commands start quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from calib._version import __version__
from calib.errors import InputError

if TYPE_CHECKING:
    from calib import figures as figures
    from calib import lab as lab
    from calib.analysis.comparison import compare as compare
    from calib.analysis.criteria import criterion as criterion
    from calib.analysis.criteria import exceedance as exceedance
    from calib.analysis.cross_validation import forecast as forecast
    from calib.analysis.cross_validation import leave_one_site_out as leave_one_site_out
    from calib.analysis.implied import implied_exposure as implied_exposure
    from calib.analysis.pathways import pathways as pathways
    from calib.analysis.prediction import limit_times as limit_times
    from calib.analysis.prediction import predict as predict
    from calib.analysis.prior_check import prior_predictive as prior_predictive
    from calib.analysis.prior_check import priors as priors
    from calib.analysis.scenario import Rates as Rates
    from calib.analysis.scenario import Scenario as Scenario
    from calib.analysis.validation import Validation as Validation
    from calib.analysis.validation import validate as validate
    from calib.analysis.validation import validation_details as validation_details
    from calib.batch.studies import run_batch as run_batch
    from calib.convert.dgt_probes import dgt_water as dgt_water
    from calib.convert.mosaic import import_mosaic as import_mosaic
    from calib.convert.template import init_study as init_study
    from calib.inference.calibrate import build_model as build_model
    from calib.inference.calibrate import fit as fit
    from calib.inference.fit import Fit as Fit
    from calib.inference.fit import load_fit as load_fit
    from calib.inference.least_squares import least_squares as least_squares
    from calib.report.fit_page import write_report as write_report
    from calib.report.results import write_fit as write_fit
    from calib.report.results import write_results as write_results
    from calib.study.loading.build import load_study as load_study
    from calib.study.study import Study as Study

_HOMES = {
    "compare": "analysis.comparison",
    "criterion": "analysis.criteria",
    "exceedance": "analysis.criteria",
    "forecast": "analysis.cross_validation",
    "leave_one_site_out": "analysis.cross_validation",
    "implied_exposure": "analysis.implied",
    "pathways": "analysis.pathways",
    "limit_times": "analysis.prediction",
    "predict": "analysis.prediction",
    "prior_predictive": "analysis.prior_check",
    "priors": "analysis.prior_check",
    "Rates": "analysis.scenario",
    "Scenario": "analysis.scenario",
    "Validation": "analysis.validation",
    "validate": "analysis.validation",
    "validation_details": "analysis.validation",
    "run_batch": "batch.studies",
    "build_model": "inference.calibrate",
    "fit": "inference.calibrate",
    "Fit": "inference.fit",
    "load_fit": "inference.fit",
    "least_squares": "inference.least_squares",
    "write_report": "report.fit_page",
    "write_fit": "report.results",
    "write_results": "report.results",
    "load_study": "study.loading.build",
    "import_mosaic": "convert.mosaic",
    "dgt_water": "convert.dgt_probes",
    "Study": "study.study",
    "init_study": "convert.template",
}

__all__ = ["InputError", "__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name in ("lab", "figures"):
        return import_module(f"calib.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'calib' has no attribute {name!r}")
    return getattr(import_module(f"calib.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
