"""Several exposure scenarios on one panel, as in Figure S14 of Tan, Zhou & Wang (2018)."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from calib.analysis.result_tables import subjects
from calib.figures import site_panels, style
from calib.figures.fonts import INK
from calib.formatting import listed, number


def compared(rows: pd.DataFrame, limit: float | None, ax: style.Ax = None) -> Figure:
    """One analyte's rows of predictions.csv under several scenarios."""
    curves = [own.sort_values("time") for _, own in rows.groupby("site", sort=False)]
    looks = list(zip(curves, cycle(style.PALETTE), cycle(style.DASHES)))
    names, shared = _names(curves)
    unit = rows["unit"].iloc[0]
    key: dict[str, Artist] = {
        name: style.line(colour, ls=dashes)
        for name, (_, colour, dashes) in zip(names, looks, strict=True)
    }
    if rows["lower"].notna().any():
        key["95% credible interval"] = style.patch(style.GREY, 0.25)
    if limit is not None:
        key[f"Limit, {number(limit)} {unit}"] = style.line(INK, ls="--", lw=0.9)
    title = f"{subjects(rows.head(1))[0]}: predicted tissue concentration"
    marks = site_panels.table_marks(rows)
    figure, (axes,) = style.panels(title, key=key, marks=marks, height=2.8, ax=ax)
    for own, colour, dashes in looks:
        site_panels.band(axes, own["time"], own["lower"], own["upper"], colour, 0.1)
        # Bands that overlap blur into one colour, so their edges tell them apart.
        edges = own[["lower", "upper"]].to_numpy()
        axes.plot(own["time"].to_numpy(), edges, color=colour, ls=dashes, lw=0.5)
        axes.plot(own["time"].to_numpy(), own["median"].to_numpy(), color=colour, ls=dashes, lw=1.4)
    if limit is not None:
        axes.axhline(limit, color=INK, ls="--", lw=0.9)
    log = style.spans_decades([own["median"].iloc[-1] for own in curves], 10)
    # A curve that starts from nothing would otherwise take over a log axis.
    shown = rows[rows["time"] >= rows["time"].max() / 100] if log else rows
    levels = np.append(shown[["median", "lower", "upper"]], limit or np.nan)
    style.scale(axes, "x", rows["time"], log=False, zero=True)
    style.scale(axes, "y", levels, log=log, zero=True)
    style.label(axes, site_panels.TIME, f"Tissue ({unit})", shared)
    return figure


def _names(curves: list[pd.DataFrame]) -> tuple[list[str], str]:
    """What sets each scenario apart, and what they all share."""
    clauses = [own["exposure"].iloc[0].split("; ") for own in curves]
    shared = [clause for clause in clauses[0] if all(clause in each for each in clauses)]
    names = [
        ", ".join(clause.replace(" at ", " ") for clause in each if clause not in shared)
        for each in clauses
    ]
    if len(set(names)) < len(names):
        names = [f"{own['site'].iloc[0]} {name}" for own, name in zip(curves, names, strict=True)]
    title = f"All with {listed(shared)}" if shared else ""
    return [name[:1].upper() + name[1:] for name in names], title
