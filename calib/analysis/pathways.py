"""The split of the tissue burden between the routes."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from calib.analysis.sites import SiteDraws, site_draws, time_grid
from calib.errors import InputError, suggest
from calib.inference.fit import Fit
from calib.sampling.summary import interval
from calib.study.analytes import Names, choose

_WHEN = {"last": "at the last sample", "steady": "at steady state", "time": ""}
# The chance at which a route is called the main one.
MAIN_ROUTE = 0.95


def pathways(
    fit: Fit,
    *,
    analytes: Names = None,
    at: Literal["last", "steady", "time"] = "last",
) -> pd.DataFrame:
    """Each route's share of what was taken up and is still there, at each site.

    ``at`` is the last sample (pathways.csv), the steady state under the site's mean exposure, or
    every time. ``median``, ``lower`` and ``upper`` are the share, the ``concentration`` columns
    the burden, and ``p_dominant`` the probability that the route is the largest. The starting
    burden is no part of the shares: ``initial_share`` is its part of the whole, and through time
    it has rows of its own, as has any background.
    """
    if at not in _WHEN:
        raise InputError(f"Unknown choice '{at}'.", "at", suggest(at, _WHEN))
    tables = []
    for analyte in choose(analytes, fit.analytes):
        separable = fit.diagnostics.set_index("analyte").loc[analyte, "routes_separable"]
        remarks = ["The data cannot separate the routes."] * (separable in (False,))
        for place in site_draws(fit, analyte):
            if place.end == 0:
                continue
            table = _table(place, at)
            if at != "time":
                said = [_sentence(place, table, _WHEN[at]), *remarks, *fit.caveats(analyte)]
                table["summary"] = " ".join(said)
            tables.append(table)
    return pd.concat(tables, ignore_index=True)


def _table(place: SiteDraws, at: str) -> pd.DataFrame:
    routes = place.problem.routes
    if at == "steady":
        times = np.array([np.inf])
        exposure = place.site.exposure[place.problem.analyte]
        built = place.body.built({route: exposure[route].mean(place.end) for route in routes})
        parts = {route: np.minimum(burden, 1e300)[:, None] for route, burden in built.items()}
    else:
        times = time_grid(place.end) if at == "time" else np.array([place.end])
        parts = place.parts(times)
    taken = np.array([parts[route] for route in routes])
    total, largest = taken.sum(axis=0), taken.argmax(axis=0)
    some = np.where(total.min(axis=0) > 0, 1, np.nan)
    whole = np.maximum(sum(parts.values()), 1e-300)
    initial = interval(parts.get("initial", 0) / whole)["median"]
    tables = []
    for name in parts if at == "time" else routes:
        is_route = some if name in routes else np.nan
        share = interval(parts[name] / np.maximum(total, 1e-300) if name in routes else 0 * total)
        columns: dict[str, Any] = place.labels | {"route": name}
        columns |= {key: x * is_route for key, x in share.items()}
        columns["p_dominant"] = (largest == list(parts).index(name)).mean(axis=0) * is_route
        columns |= {f"concentration_{key}": x for key, x in interval(parts[name]).items()}
        columns |= {"unit": place.unit, "time": times, "initial_share": initial}
        tables.append(pd.DataFrame(columns | place.marks))
    return pd.concat(tables, ignore_index=True)


def _sentence(place: SiteDraws, table: pd.DataFrame, when: str) -> str:
    analyte, site = place.problem.analyte, place.site.name + " (synthetic)" * place.site.synthetic
    if table["median"].isna().all():
        return f"No {analyte} is taken up at {site}."
    if len(table) == 1:
        return f"The model has one route for {analyte} at {site}: {table['route'].iloc[0]}."
    top: Mapping[Any, Any] = max(table.to_dict("records"), key=lambda row: row["p_dominant"])
    verdict = (
        "It is the main route" if top["p_dominant"] >= MAIN_ROUTE else "The main route is open"
    )
    chance = "over 99%" if top["p_dominant"] > 0.99 else f"{top['p_dominant']:.0%}"
    return (
        f"At {site}, {top['route']} supplies {top['median']:.0%} (95% interval {top['lower']:.0%} "
        f"to {top['upper']:.0%}) of the {analyte} taken up, {when}. {verdict}: the chance that "
        f"{top['route']} leads is {chance}."
    )
