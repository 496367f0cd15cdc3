"""When tissue passes a limit under a scenario, and how long it takes to get back under."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from calib.analysis.prediction import courses, remarks, spread_or_never
from calib.analysis.rates_from_elsewhere import Source
from calib.analysis.result_tables import stacked
from calib.analysis.scenario import Course, Scenario, tissue_level
from calib.analysis.time_grid import fine_grid, time_grid
from calib.errors import InputError
from calib.formatting import number
from calib.inference.judging.moved_priors import FACTOR
from calib.kinetics.exposure import Array
from calib.model.rates import Body
from calib.study.analytes import Names


def limit_times(
    fit: Source, scenario: Scenario, limit: str, *, analytes: Names = None
) -> pd.DataFrame:
    """When the curve first exceeds a limit, and how long depuration then takes.

    It has the rows ``time_to_limit`` and ``depuration_time``, in days; ``inf`` is
    never. Depuration starts at the scenario's end, with no exposure by any route, the same
    growth, and the last conditions. ``probability`` is that of crossing within the scenario, or of
    needing depuration.
    ``peak`` is the highest level of the median curve, and ``peak_time`` its day.
    """
    each, *others = courses(fit, scenario, analytes)
    if others:
        raise InputError("A limit belongs to one analyte.", "", "Name one with --analyte.")
    level = tissue_level(limit, each.units, "limit", each.analyte, scenario.wet_to_dry)
    times = time_grid(each.body, each.exposure, each.days)
    middle = np.median(each.body.curve(each.exposure, times), axis=0)
    peak = {"peak": middle.max(), "peak_time": times[middle.argmax()]}
    rows = [
        _row(each, level, "time_to_limit", _time_to),
        _row(each, level, "depuration_time", _depuration),
    ]
    return stacked([pd.DataFrame(rows).assign(**peak)])


def _row(
    each: Course, limit: float, name: str, solve: Callable[[Course, Body, float], Array]
) -> dict[str, Any]:
    days = solve(each, each.body, limit)
    middle, low, high = np.quantile(days, (0.5, 0.025, 0.975), method="inverted_cdf")
    happens = np.isfinite(days) if name == "time_to_limit" else days > 0
    row = each.labels | {"quantity": name, "unit": "d", "median": middle}
    row |= {"lower": low, "upper": high, "probability": happens.mean()}
    if len(days) == 1:
        row |= dict.fromkeys(("lower", "upper", "probability"), np.nan)
    prior = each.evidence.prior_driven(lambda v: solve(each, each.body_of(v), limit), days, middle)
    codes = each.codes
    if still := each.without_growth():
        other = np.quantile(solve(still, still.body, limit), 0.5, method="inverted_cdf")
        codes += ["growth"] * (not middle / FACTOR <= other <= middle * FACTOR)
    row |= {"limit": limit, "limit_unit": each.units.tissue} | each.evidence.marks(codes, prior)
    return row | {"summary": " ".join([_sentence(each, row), *remarks(each, row["caveats"])])}


def _time_to(each: Course, body: Body, limit: float) -> Array:
    times = fine_grid(each.exposure, each.days)
    n, size = body.count, max(1, 4_000_000 // len(times))
    found = []
    for begin in range(0, n, size):
        curve = body.take(slice(begin, begin + size)).curve(each.exposure, times)
        above = curve > limit
        after = above.argmax(axis=1)
        before, rows = np.maximum(after - 1, 0), np.arange(len(curve))
        rise = np.maximum(curve[rows, after] - curve[rows, before], 1e-300)
        along = np.minimum(np.maximum(limit - curve[rows, before], 0), rise) / rise
        time = times[before] + along * (times[after] - times[before])
        found.append(np.where(above.any(axis=1), time, np.inf))
    return np.concatenate(found)


def _depuration(each: Course, body: Body, limit: float) -> Array:
    return body.depuration(each.exposure, each.days, limit)


def _sentence(each: Course, row: dict[str, Any]) -> str:
    limit, span = f"{number(row['limit'])} {each.units.tissue}", f"{each.days:g} days"
    if row["quantity"] == "depuration_time":
        if np.nanmax([row["median"], row["upper"]]) == 0:
            return f"After {span}, {each.subject} needs no depuration to be under {limit}."
        days = spread_or_never(row, "days")
        return f"After {span}, the time in clean water and food to get under {limit} is {days}."
    chance = (
        ""
        if np.isnan(row["probability"])
        else f" The chance of crossing is {row['probability']:.0%}."
    )
    if np.isinf(np.nanmin([row["median"], row["lower"]])):
        return f"{each.subject} is not expected to exceed {limit} within {span}.{chance}"
    days = spread_or_never(row, "days", f"more than {span}")
    return f"The time until {each.subject} exceeds {limit} is {days}.{chance}"
