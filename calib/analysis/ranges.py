"""The exposure that a fit has seen, beyond which it extrapolates."""

import numpy as np

from calib.model.problem import Problem
from calib.study.contents import Site

# Levels this close to the range are not worth a warning.
_MARGIN = 1.1


def calibrated_range(problem: Problem, route: str) -> tuple[float, float]:
    """The lowest and highest level above zero, so that depuration does not count as a level."""
    levels = np.concatenate([_pieces(s, problem.analyte, route)[1:] for s in problem.sites], axis=1)
    levels = levels[levels > 0]
    return (float(levels.min()), float(levels.max())) if len(levels) else (0.0, 0.0)


def outside_range(problem: Problem, site: Site) -> list[str]:
    """The routes whose peak at a site is above the range, or whose typical level is below it."""
    outside = []
    for route in problem.routes:
        widths, first, last = _pieces(site, problem.analyte, route)
        exposed = first + last > 0
        if exposed.any():
            low, high = calibrated_range(problem, route)
            typical = np.average((first + last)[exposed] / 2, weights=widths[exposed])
            if max(first.max(), last.max()) > high * _MARGIN or typical < low / _MARGIN:
                outside.append(route)
    return outside


def _pieces(site: Site, analyte: str, route: str) -> np.ndarray:
    grid, first, last = site.exposure[analyte][route].segments([site.tissue[analyte].time.max()])
    return np.array([np.diff(grid), first, last])
