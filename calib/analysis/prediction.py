"""Tissue concentration through time, at the study's sites or under a scenario."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from calib.analysis.scenario import Course, Rates, Scenario, course, is_table, tissue_level
from calib.analysis.sites import SiteDraws, site_draws, time_grid
from calib.analysis.solve import crossing
from calib.errors import InputError
from calib.formatting import number
from calib.inference.fit import Fit
from calib.kinetics.exposure import Array
from calib.kinetics.solution import remaining
from calib.sampling.random_streams import stream
from calib.sampling.summary import interval
from calib.study.analytes import Names, choose


def predict(
    fit: Fit | Rates,
    scenario: Scenario | None = None,
    *,
    analytes: Names = None,
    times: ArrayLike | None = None,
) -> pd.DataFrame:
    """Predict tissue concentrations at the study's sites, or under a scenario.

    Returns the table of predictions.csv. ``lower`` and ``upper`` bound the curve, and the
    ``predictive_`` columns a new sample; both are 95% equal-tailed. Typed ``Rates`` need a
    scenario, and give no intervals.

    Examples
    --------
    >>> predict(result, Scenario({"water": "0.5 ug/L", "food": "0.9 ug/g"}, days=180))
    """
    asked = None if times is None else np.atleast_1d(np.asarray(times, dtype=float))
    if asked is not None and not (len(asked) and np.all((asked >= 0) & np.isfinite(asked))):
        raise InputError("These times cannot be used.", "times", "Give days from zero up.")
    if scenario is not None:
        seed = fit.sampling.seed if isinstance(fit, Fit) else 0
        tables = [_under(each, asked, seed) for each in _courses(fit, scenario, analytes)]
    elif isinstance(fit, Rates):
        raise InputError("Typed rates need an exposure.", "", "Give each route a level or table.")
    else:
        places = (at for name in choose(analytes, fit.analytes) for at in site_draws(fit, name))
        tables = [at_site(at, asked) for at in places]
    return pd.concat(tables, ignore_index=True)


def at_site(at: SiteDraws, times: Array | None = None) -> pd.DataFrame:
    """The rows of predictions.csv for one site and analyte."""
    times = time_grid(at.end, at.tissue.time) if times is None else times
    _within(times, at.end, at.site.name)
    curve = at.curve(times)
    columns = bands(curve, at.measurements(curve))
    return pd.DataFrame(at.labels | {"time": times} | columns | {"unit": at.unit} | at.marks)


def bands(curve: Array, measurements: Array) -> dict[str, Any]:
    """The curve's median and interval, and the interval of a new sample."""
    outer = interval(measurements)
    return interval(curve) | {f"predictive_{side}": outer[side] for side in ("lower", "upper")}


def limit_times(
    fit: Fit | Rates, scenario: Scenario, limit: str, *, analytes: Names = None
) -> pd.DataFrame:
    """When the curve first exceeds a limit, and how long depuration then takes.

    It has the rows ``time_to_limit`` and ``depuration_time``, in days; ``inf`` is
    never. Depuration starts at the scenario's end, with no exposure by any route and the same
    growth. ``probability`` is that of crossing within the scenario, or of needing depuration.
    """
    each, *others = _courses(fit, scenario, analytes)
    if others:
        raise InputError("A limit belongs to one analyte.", "", "Name one with --analyte.")
    rows = []
    level = tissue_level(limit, each.units, "limit", each.analyte, scenario.wet_to_dry)
    up, down = _time_to(each, level), _depuration(each, level)
    for name, days, happens in (
        ("time_to_limit", up, np.isfinite(up)),
        ("depuration_time", down, down > 0),
    ):
        middle, low, high = np.quantile(days, (0.5, 0.025, 0.975), method="inverted_cdf")
        row = {"analyte": each.analyte, "quantity": name, "unit": "d", "median": middle}
        row |= {"lower": low, "upper": high, "probability": happens.mean()}
        if each.noise is None:
            row |= dict.fromkeys(("lower", "upper", "probability"), np.nan)
        row |= {"limit": level, "limit_unit": each.units.tissue} | each.marks
        rows.append(row | {"summary": " ".join([_sentence(each, row), *each.remarks])})
    return pd.DataFrame(rows)


def _courses(fit: Fit | Rates, scenario: Scenario, analytes: Names) -> list[Course]:
    known = fit.analytes if isinstance(fit, Fit) else (fit.analyte,)
    names = choose(analytes, known)
    typed = [x for x in scenario.exposure.values() if not is_table(x)]
    if len(names) > 1 and (typed or scenario.initial):
        remedy = f"Name one with --analyte: {', '.join(names)}."
        raise InputError("A typed level belongs to one analyte.", "", remedy)
    return [course(fit, name, scenario) for name in names]


def _within(times: Array, end: float, place: str) -> None:
    if times.max() > end * (1 + 1e-9):
        remedy = "For later days, predict under a scenario that covers them."
        raise InputError(f"Day {times.max():g} is past the last day, {end:g}.", place, remedy)


def _under(each: Course, times: Array | None, seed: int) -> pd.DataFrame:
    times = time_grid(each.days) if times is None else times
    _within(times, each.days, "times")
    curve = each.body.curve(each.exposure, times)
    if each.noise:
        deviates = each.noise.deviates(stream(seed, each.analyte, "noise"), (len(curve), 1))
        columns = bands(curve, each.noise.scatter(each.values, curve, deviates))
    else:
        columns = dict.fromkeys(bands(curve, curve), np.nan) | {"median": curve[0]}
    last = {name: np.atleast_1d(x)[-1] for name, x in columns.items()}
    said = f"On day {times[-1]:g}, {each.analyte} is at {_spread(last, each.units.tissue)}."
    return pd.DataFrame(
        {"site": "scenario", "analyte": each.analyte, "time": times}
        | columns
        | {"unit": each.units.tissue, "role": "scenario"}
        | each.marks
        | {"summary": [""] * (len(times) - 1) + [" ".join([said, *each.remarks])]}
    )


def _time_to(each: Course, limit: float) -> Array:
    # The knots catch short pulses, and the geometric steps a fast early rise.
    knots = np.concatenate([exposure.knots for exposure in each.exposure.values()])
    steps = np.linspace(0, each.days, 1001), np.geomspace(each.days / 1e6, each.days, 300)
    times = np.unique(np.concatenate([*steps, knots[(knots > 0) & (knots < each.days)]]))
    n, size = len(each.values["g"]), max(1, 4_000_000 // len(times))
    found = []
    for begin in range(0, n, size):
        curve = each.body.take(slice(begin, begin + size)).curve(each.exposure, times)
        above = curve > limit
        after = above.argmax(axis=1)
        before, rows = np.maximum(after - 1, 0), np.arange(len(curve))
        rise = np.maximum(curve[rows, after] - curve[rows, before], 1e-300)
        along = np.minimum(np.maximum(limit - curve[rows, before], 0), rise) / rise
        time = times[before] + along * (times[after] - times[before])
        found.append(np.where(above.any(axis=1), time, np.inf))
    return np.concatenate(found)


def _depuration(each: Course, limit: float) -> Array:
    body = each.body
    parts = {name: x[:, 0] for name, x in body.parts(each.exposure, [each.days]).items()}
    held = {
        route: parts[route] + body.initial.get(route, 0) * remaining(k, [each.days])[:, 0]
        for route, k in body.loss.items()
    }

    def clean(days: Array | float) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            left = sum(burden * np.exp(-body.loss[r] * days) for r, burden in held.items())
        return np.asarray(left + parts.get("background", 0) <= limit)

    return crossing(clean)


def _spread(row: dict[str, Any], unit: str, never: str = "never") -> str:
    def show(value: float, unit: str = "") -> str:
        return f"{number(value)} {unit}".strip() if np.isfinite(value) else never

    if np.isnan(row["lower"]):
        return show(row["median"], unit)
    return (
        f"{show(row['median'], unit)} (95% interval {show(row['lower'])} to {show(row['upper'])})"
    )


def _sentence(each: Course, row: dict[str, Any]) -> str:
    limit, span = f"{number(row['limit'])} {each.units.tissue}", f"{each.days:g} days"
    if row["quantity"] == "depuration_time":
        if np.nanmax([row["median"], row["upper"]]) == 0:
            return f"After {span}, {each.analyte} needs no depuration to be under {limit}."
        days = _spread(row, "days")
        return f"After {span}, the time in clean water and food to get under {limit} is {days}."
    chance = "" if each.noise is None else f" The chance of crossing is {row['probability']:.0%}."
    if np.isinf(np.nanmin([row["median"], row["lower"]])):
        return f"{each.analyte} is not expected to exceed {limit} within {span}.{chance}"
    days = _spread(row, "days", f"more than {span}")
    return f"The time until {each.analyte} exceeds {limit} is {days}.{chance}"
