"""A problem as a structure and its numbers. Problems of one structure share a graph."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from calib.model.error_models import ErrorModel, rounding
from calib.model.problem import Problem
from calib.study.routes import UPTAKE

_UNBOUNDED = ("lognormal", "halfnormal", "normal")


@dataclass(frozen=True)
class Structure:
    """All that shapes the model's graph."""

    routes: tuple[str, ...]
    sites: int
    starts: int
    noise: ErrorModel
    # (parameter, prior family) pairs.
    families: tuple[tuple[str, str], ...]
    scaled: tuple[str, ...]
    uncertain_growth: bool
    censored: bool
    joint: Any
    # The pooled rates that are sampled as site rates, rather than as standard deviates.
    centred: tuple[str, ...] = ()

    @property
    def ridge(self) -> dict[str, str]:
        """The uptake parameters that are sampled in ridge coordinates, with their routes.

        A bounded prior would put a curved wall in those coordinates, so it keeps its own.
        """
        families = dict(self.families)
        names = {"ir" if r == "food" and "ir" in families else UPTAKE[r]: r for r in self.routes}
        return {name: route for name, route in names.items() if families[name] in _UNBOUNDED}

    @property
    def burdens(self) -> tuple[str, ...]:
        """The levels that are sampled in steps of what the data resolve."""
        families = dict(self.families)
        return tuple(name for name in ("c0", "background") if families.get(name) in _UNBOUNDED)

    @property
    def dense(self) -> bool:
        """Whether to learn correlations. The tails of a bounded rate mislead that."""
        rates = (*UPTAKE.values(), "ke", "kew", "kef")
        return not any(name in rates and "uniform" in dist for name, dist in self.families)

    @property
    def paired_scatter(self) -> tuple[str, ...]:
        """The two parts of a variance, which have a ridge of their own."""
        families, pair = dict(self.families), ("sigma", "sigma_add")
        return pair if all(families.get(name) in _UNBOUNDED for name in pair) else ()


def structure_of(problem: Problem) -> Structure:
    return Structure(
        routes=problem.routes,
        sites=len(problem.sites),
        starts=problem.starts,
        noise=problem.noise,
        families=tuple((name, prior.dist) for name, prior in problem.priors.items()),
        scaled=tuple(problem.exposure_error),
        uncertain_growth=bool(problem.growth[1].any()),
        censored=bool(problem.censored.any()),
        joint=problem.joint and problem.joint.layout,
    )


def ridge_span(problem: Problem) -> float:
    """The time at which the data fix the burden best: near the middle of the later samples."""
    return float(np.mean(problem.time[problem.time > 0]))


def ridge_unit(problem: Problem) -> float:
    """Roughly the standard error of the mean tissue level, at a scatter of 30%."""
    return float(0.3 * np.abs(problem.y).mean() / np.sqrt(len(problem.y)))


def burden_units(problem: Problem) -> dict[str, Any]:
    """A tenth of each site's first readings, and of the lowest reading of all."""
    lowest = np.abs(problem.y[problem.y != 0]).min()
    tissues = (site.tissue[problem.analyte] for site in problem.sites)
    first = [np.abs(tissue.value[tissue.time == tissue.time[0]]).mean() for tissue in tissues]
    return {"c0": by_start(problem, np.maximum(first, lowest)) / 10, "background": lowest / 10}


def ridge_levels(problem: Problem) -> dict[str, float]:
    """ln of each route's mean exposure, finite even where that is zero."""
    return {route: float(np.log(max(x, 1e-12))) for route, x in problem.mean_exposure.items()}


def data_of(problem: Problem) -> dict[str, Any]:
    """Every number that the model may read, by name."""
    y, measured = problem.y, ~problem.censored
    growth, growth_sd = problem.growth
    data = _exposure_tables(problem) | {
        "times": problem.time,
        "growth_mean": growth,
        "growth_sd": growth_sd,
        "decay": problem.decay,
        "c0_observed": np.nan_to_num(problem.observed_c0),
        "ridge_span": ridge_span(problem),
        "ridge_unit": ridge_unit(problem),
        "typical_level": np.median(np.abs(y[y != 0])),
        "measured": y[measured],
        "measured_rows": np.flatnonzero(measured),
        "rounding": rounding(y)[measured],
        "limits": y[~measured],
        "limit_rows": np.flatnonzero(~measured),
    }
    data |= {f"ridge_{route}": level for route, level in ridge_levels(problem).items()}
    data |= {f"{name}_unit": unit for name, unit in burden_units(problem).items()}
    data |= {f"error_{route}": sd for route, sd in problem.exposure_error.items()}
    for name, prior in problem.priors.items():
        data |= {f"{name}_prior{i}": float(arg) for i, arg in enumerate(prior.natural)}
    return data | (problem.joint.arrays() if problem.joint else {})


def _exposure_tables(problem: Problem) -> dict[str, Any]:
    """``segments`` and ``edges``, as the kernel describes them."""
    pieces, edges, readings, rows = [], [], 0, 0
    for site in problem.sites:
        times = site.tissue[problem.analyte].time
        edge = [readings, readings + len(times), rows]
        readings += len(times)
        for route in problem.routes:
            exposure = site.exposure[problem.analyte][route]
            if route == "water" and "b" in problem.priors:
                exposure = exposure.refined()
            grid, first, last = exposure.segments(times)
            pieces.append(np.column_stack([np.diff(grid), first, last, grid[1:]]))
            rows += len(first)
            edge.append(rows)
        edges.append(edge)
    return {"segments": np.concatenate(pieces), "edges": np.array(edges, dtype=np.int64)}


def by_start(problem: Problem, by_site: Any) -> Any:
    """A value for each starting burden, from one for each site."""
    return by_site if problem.starts == len(by_site) else by_site.min(keepdims=True)
