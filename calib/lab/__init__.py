"""Laboratory assays, steady-state scenarios and published values.

Like those of ``calib``, each name is imported on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from calib.lab.assay import Assay as Assay
    from calib.lab.assimilation import fit_assimilation as fit_assimilation
    from calib.lab.growth import Growth as Growth
    from calib.lab.growth import fit_growth as fit_growth
    from calib.lab.influx import fit_influx as fit_influx
    from calib.lab.retention import fit_retention as fit_retention
    from calib.lab.steady import SteadyState as SteadyState
    from calib.lab.steady import steady_state as steady_state
    from calib.study.borrowing.library import library as library

_HOMES = {
    "Assay": "lab.assay",
    "fit_assimilation": "lab.assimilation",
    "Growth": "lab.growth",
    "fit_growth": "lab.growth",
    "fit_influx": "lab.influx",
    "fit_retention": "lab.retention",
    "SteadyState": "lab.steady",
    "steady_state": "lab.steady",
    "library": "study.borrowing.library",
    "write_report": "report.lab.results",
}

__all__ = ["figures", *_HOMES]


def __getattr__(name: str) -> Any:
    if name == "figures":
        return import_module("calib.figures.lab")
    if name not in _HOMES:
        raise AttributeError(f"module 'calib.lab' has no attribute {name!r}")
    return getattr(import_module(f"calib.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
