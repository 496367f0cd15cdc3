"""The temperatures and salinities that a fit has seen."""

from typing import Any

from calib.kinetics.exposure import Exposure
from calib.model.problem import Problem

# A degree or a unit of salinity beyond the range is not worth a warning.
_MARGIN = 1.0


def condition_range(problem: Problem, name: str) -> tuple[float, float]:
    """The lowest and highest level at the calibration sites."""
    ends = [_extremes(getattr(site, name), site.end(problem.analyte)) for site in problem.sites]
    return min(low for low, _ in ends), max(high for _, high in ends)


def outside_conditions(problem: Problem, name: str, given: Any, until: float = 0) -> bool:
    """Whether a level, or a history up to a day, leaves that range."""
    (low, high), (least, most) = condition_range(problem, name), _extremes(given, until)
    return least < low - _MARGIN or most > high + _MARGIN


def condition_level(name: str, low: float, high: float | None = None) -> str:
    """A level or a range, in words."""
    span = " to ".join(dict.fromkeys(f"{x:.3g}" for x in (low, high) if x is not None))
    return f"{span} °C" if name == "temperature" else f"salinity {span}"


def _extremes(given: Any, until: float) -> tuple[float, float]:
    return given.extremes(max(until, 1e-9)) if isinstance(given, Exposure) else (given, given)
