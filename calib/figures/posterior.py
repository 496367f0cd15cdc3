"""Figures of the posterior itself, and of the chains that drew it."""

from collections.abc import Mapping
from itertools import combinations
from math import ceil
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from calib.figures import site_panels, style
from calib.inference.fit import Fit, draws_of, evidence_of, problem_of
from calib.inference.judging.statements import standing
from calib.kinetics.exposure import Array
from calib.model.derived import unit_of
from calib.model.prior_draws import draw_prior
from calib.model.problem import Problem
from calib.sampling.random_streams import stream
from calib.study.parameters import kinetic

_MOST_PAIRS = 12
_MOST_STEPS = 250


def prior_posterior(fit: Fit, analyte: str) -> Figure:
    """Each estimated parameter's posterior over its prior, under its verdict."""
    problem, after = problem_of(fit, analyte), _estimated(fit, analyte)
    before = draw_prior(problem, stream(fit.sampling.seed, problem.analyte, "figure"), 20_000)
    key = {"Prior": style.patch(style.GREY, 0.3), "Posterior": style.patch(style.BLUE, 0.5)}
    figure, grid = _frame(fit, analyte, "prior and posterior", len(after), key, height=1.1)
    rows = _rows(fit, problem)
    for axes, (name, draws) in zip(grid, after.items(), strict=False):
        prior = problem.priors.get(name)
        log = prior is None or prior.dist.startswith("log")
        shown = [
            _histogram(axes, before[name], log, style.GREY, 0.3),
            _histogram(axes, draws, log, style.BLUE, 0.5),
        ]
        style.scale(axes, "x", shown, log=log)
        axes.set_ylim(0, 1.05)
        axes.set_yticks([])
        axes.yaxis.set_label_coords(-0.06 / style.inches(axes)[0], 0.5)
        style.label(
            axes, _name(problem, name), "Relative density", standing(rows[name]).capitalize()
        )
    return figure


def pairs(fit: Fit, analyte: str) -> Figure:
    """The draws of each pair of rates. A ridge means that only their combination is known."""
    problem, free = problem_of(fit, analyte), _estimated(fit, analyte)
    rates = kinetic(free)
    chosen = list(combinations(rates if len(rates) > 1 else free, 2))
    title = "pairs of parameters"
    if len(chosen) > _MOST_PAIRS:
        ranks = {name: draws.argsort().argsort() for name, draws in free.items()}
        chosen.sort(key=lambda pair: -abs(np.corrcoef(ranks[pair[0]], ranks[pair[1]])[0, 1]))
        chosen, title = chosen[:_MOST_PAIRS], f"the {_MOST_PAIRS} most correlated {title}"
    diverged = fit.sample_stats["diverging"].sel(analyte=problem.analyte).values.ravel() > 0
    key: dict[str, Artist] = {"Posterior draw": style.dot(style.BLUE, ms=2)}
    key |= {"Divergence": style.dot(style.RED, "x")} if diverged.any() else {}
    figure, grid = _frame(fit, analyte, title, len(chosen), key)
    alpha = float(np.clip(1000 / len(diverged), 0.05, 0.8))
    for axes, (across, up) in zip(grid, chosen, strict=False):
        x, y = free[across], free[up]
        axes.plot(x, y, "o", color=style.BLUE, ms=1.4, mew=0, alpha=alpha, rasterized=True)
        axes.plot(x[diverged], y[diverged], "x", color=style.RED, ms=3, mew=0.7)
        style.scale(axes, "x", x, log=style.spans_decades(x))
        style.scale(axes, "y", y, log=style.spans_decades(y))
        style.label(axes, _name(problem, across), _name(problem, up))
    return figure


def traces(fit: Fit, analyte: str) -> Figure:
    """Each chain's path, under its R-hat and lower ESS. Chains that agree overlap."""
    problem, free = problem_of(fit, analyte), _estimated(fit, analyte)
    chains, every = fit.sampling.chains, ceil(fit.sampling.draws / _MOST_STEPS)
    colours = [style.PALETTE[chain % len(style.PALETTE)] for chain in range(chains)]
    named = colours if chains <= len(style.PALETTE) else []
    key = {f"Chain {chain}": style.line(colour) for chain, colour in enumerate(named, 1)}
    title = "chains" + f", one draw in {every} shown" * (every > 1)
    columns = 2 if len(free) <= 8 else 3
    figure, grid = _frame(fit, analyte, title, len(free), key, columns=columns, height=0.8)
    rows, steps = _rows(fit, problem), np.arange(0, fit.sampling.draws, every)
    for axes, (name, draws) in zip(grid, free.items(), strict=False):
        paths, row = draws.reshape(chains, -1)[:, steps], rows[name]
        for path, colour in zip(paths, colours, strict=True):
            axes.plot(steps, path, color=colour, lw=0.4, alpha=0.8, solid_joinstyle="bevel")
        style.scale(axes, "x", [0, fit.sampling.draws], log=False)
        style.scale(axes, "y", paths, log=style.spans_decades(paths))
        mixing = f"R-hat {row['r_hat']:.3f}, ESS {min(row['ess_bulk'], row['ess_tail']):,.0f}"
        style.label(axes, "Draw", _name(problem, name), mixing)
    return figure


def _estimated(fit: Fit, analyte: str) -> dict[str, Array]:
    """The draws of every parameter that is shared by the sites and not fixed."""
    values = draws_of(fit, analyte)
    names = [*kinetic(values), *values]
    return {name: values[name] for name in names if values[name].ndim == 1 and np.ptp(values[name])}


def _rows(fit: Fit, problem: Problem) -> Mapping[str, Any]:
    return {row["parameter"]: row for row in evidence_of(fit, problem.analyte).parameters}


def _name(problem: Problem, name: str) -> str:
    unit = unit_of(problem, name)
    return name if not unit else f"{name}, {unit}" if "(" in unit else f"{name} ({unit})"


def _frame(
    fit: Fit, analyte: str, title: str, count: int, key: Mapping[str, Artist], **shape: Any
) -> tuple[Figure, list[Axes]]:
    title, marks = (
        f"{problem_of(fit, analyte).analyte}: {title}",
        site_panels.fit_marks(fit, analyte),
    )
    if count:
        return style.panels(title, count, key=key, marks=marks, **shape)
    figure, (axes,) = style.panels(title, height=0.2, marks=marks)
    axes.set_axis_off()
    style.note(axes, 0, 0, "Too few parameters were estimated to draw this figure.")
    return figure, []


def _histogram(axes: Axes, draws: Array, log: bool, colour: str, alpha: float) -> Array:
    """Scaled to its own peak, or a sharp posterior would flatten the prior. Returns its ends."""
    along = np.log10(np.maximum(draws, 1e-300)) if log else draws
    counts, edges = np.histogram(along, 36, tuple(np.quantile(along, (0.001, 0.999))))
    x = np.repeat(10**edges if log else edges, 2)
    y = np.r_[0, np.repeat(counts / counts.max(), 2), 0]
    site_panels.band(axes, x, 0 * x, y, colour, alpha)
    axes.plot(x, y, color=colour, lw=0.6)
    return x[[0, -1]]
