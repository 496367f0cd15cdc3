"""A plan's calendar, and what it buys."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from calib.figures import style
from calib.planning.aims import SHARE_WIDTH, is_share
from calib.planning.design import STAYED, cages
from calib.planning.result import Plan
from calib.planning.wording import DESIGNS

_LOOKS: dict[str, dict[str, Any]] = {
    "half": {"color": style.BLUE, "marker": "v", "mfc": "white"},
    "proposed": {"color": style.BLUE, "marker": "o"},
    "twice": {"color": style.BLUE, "marker": "^", "mfc": "white"},
    "yours": {"color": style.ORANGE, "marker": "s"},
    "even": {"color": style.GREY, "marker": "D"},
    "remedy": {"color": style.GREEN, "marker": "P"},
}


def calendar(plan: Plan, *, ax: style.Ax = None) -> Figure:
    """Each cage's time at its site and in clean water, with its samples."""
    each = cages(plan.designs["proposed"], plan.terms.sites)
    names = [cage.name for cage in each]
    key: dict[str, Any] = {"At the site": style.line(style.ORANGE, lw=4)}
    if any(cage.moved != STAYED for cage in each):
        key["In clean water"] = style.line(style.SKY, lw=4)
    key |= {"Samples": style.dot("black", ms=4.5), "Room to slip": style.patch(style.GREY, 0.15)}
    room, last = style.room_for(names), plan.visits["latest"].max()
    figure, (axes,) = style.panels(
        "When to sample",
        height=0.2 + 0.36 * len(each),
        key=key,
        marks=_marks(plan),
        left=room,
        ax=ax,
    )
    for visit in plan.visits.to_dict("records"):
        if visit["earliest"] < visit["latest"]:
            axes.axvspan(visit["earliest"], visit["latest"], color=style.GREY, alpha=0.15, lw=0)
    bar: dict[str, Any] = {"lw": 4, "solid_capstyle": "butt"}
    for y, cage in enumerate(each):
        end = max(cage.days)
        axes.plot([0, end if cage.moved == STAYED else cage.moved], [y, y], c=style.ORANGE, **bar)
        if cage.moved != STAYED:
            axes.plot([cage.moved, end], [y, y], c=style.SKY, **bar)
        for day, samples in zip(*np.unique(cage.days, return_counts=True), strict=True):
            axes.plot(day, y, "o", color="black", ms=4.5)
            style.note(axes, day, y - 0.16, str(samples), ha="center", va="bottom")
    style.scale(axes, "x", [0, last], log=False)
    style.name_rows(axes, names, room)
    axes.set_ylim(len(names) - 0.5, -0.75)
    style.label(axes, "Day")
    return figure


def expected(plan: Plan, shares: bool = False, *, ax: style.Ax = None) -> Figure:
    """The width of each aim's interval under each design: of the ``shares``, or of the others."""
    table = plan.results[plan.results["quantity"].map(is_share) == shares]
    table = table.assign(row=table["analyte"] + " " + table["quantity"])
    designs = [name for name in _LOOKS if name in set(table["design"])]
    key: dict[str, Any] = {DESIGNS[n]: style.dot(style.BLUE, **_LOOKS[n], ms=4.5) for n in designs}
    key["Aim"] = style.line(style.RED)
    room, rows = style.room_for(table["row"]), table["row"].nunique()
    figure, (axes,) = style.panels(
        f"How well each {'share' if shares else 'aim'} would be known",
        height=0.2 + (0.42 if rows < 10 else 0.3) * rows,
        key=key,
        marks=_marks(plan),
        left=room,
        ax=ax,
    )
    _widths(axes, table, designs, plan.terms.fold, room)
    return figure


def _widths(axes: Axes, table: pd.DataFrame, designs: list[str], fold: float, room: float) -> None:
    names, share = list(dict.fromkeys(table["row"])), is_share(table["quantity"].iloc[0])
    if share:
        x, error, aim = 100 * table["span"], 200 * table["span_mc_error"], 100 * SHARE_WIDTH
        low, high = np.maximum(x - error, 0), np.minimum(x + error, 100)
    else:
        x, error, aim = table["fold"], np.exp(2 * table["mc_error"].fillna(0).clip(upper=9)), fold
        low, high = np.maximum(x / error, 1), x * error
    style.scale(axes, "x", [0 if share else 1, 1.3 * aim, *x], log=not share)
    right = axes.get_xlim()[1]
    axes.axvline(aim, color=style.RED, lw=1.3)
    for below in range(1, len(names)):
        axes.axhline(below - 0.5, color=style.GREY, lw=0.3)
    for row, *ends in zip(table.to_dict("records"), low, x, high, strict=True):
        y = names.index(row["row"]) + 0.7 * (
            designs.index(row["design"]) / (len(designs) - 1) - 0.5
        )
        look = _LOOKS[row["design"]]
        if np.isfinite(ends[1]):
            axes.plot(ends[::2], [y, y], color=look["color"], lw=0.9)
            axes.plot(ends[1], y, ms=4.5, **look)
        else:
            style.note(axes, right, y, "unbounded", 6, ha="right", va="center", color=look["color"])
    style.name_rows(axes, names, room)
    what = (
        "Span of the 95% credible interval (points)"
        if share
        else "Upper over lower end of the 95% credible interval"
    )
    style.label(axes, what)


def _marks(plan: Plan) -> list[str]:
    return style.marks(any(s.problem.synthetic for s in plan.terms.subjects.values()))
