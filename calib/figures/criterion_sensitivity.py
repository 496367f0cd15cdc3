"""How far each assumption moves a criterion."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from calib.analysis.criteria.sentences import assumption_label
from calib.figures import site_panels, style
from calib.formatting import listed, number
from calib.inference.judging.monte_carlo import FACTOR


def sensitivity(
    table: pd.DataFrame, criteria: pd.DataFrame, analyte: str, *, ax: style.Ax = None
) -> Figure:
    """The criterion with each assumption changed alone, the largest change first.

    Parameters
    ----------
    table, criteria
        From ``calib.criterion_sensitivity`` and ``calib.criterion``, with the same settings.
    analyte
        Its name, such as ``"Cd"``.
    ax
        Your own matplotlib axes to draw on, one for each panel.

    Returns
    -------
    matplotlib.figure.Figure
        A change that leaves no attainable criterion counts as the largest, and runs off to the
        left.

    Examples
    --------
    >>> table = calib.criterion_sensitivity(result)
    >>> calib.figures.sensitivity(table, calib.criterion(result), "Cd")
    """
    rows = site_panels.rows_of(table, analyte, "ratio", source="criterion_sensitivity(fit)")
    found = site_panels.rows_of(criteria, analyte, "attainable", source="criterion(fit)")
    level, unit, route = found.iloc[0][["criterion", "unit", "route"]]
    unattainable = rows["criterion"].isna()
    sizes = np.abs(np.log(rows["ratio"])).mask(unattainable != np.isnan(level), np.inf)
    largest = sizes.groupby(rows["assumption"], sort=False).max()
    order = list(largest.sort_values(ascending=False, kind="stable").index)
    names = [assumption_label(name) for name in order]
    key: dict[str, Artist] = {"With one assumption changed": style.dot(style.BLUE, ms=4.5)}
    if unattainable.any():
        key["No concentration protects"] = style.dot(style.RED, "<", ms=6)
    if np.isfinite(level):
        key[f"Criterion, {number(level)} {unit}"] = style.line(style.RED)
        key[f"Within a factor of {FACTOR}"] = style.patch(style.GREY, 0.15)
    marks = site_panels.table_marks(found)
    if np.isnan(level):
        marks.append("As it stands, no concentration protects")
    room, title = style.room_for(names), f"{rows['analyte'].iloc[0]}: sensitivity of the criterion"
    figure, (axes,) = style.panels(
        title, height=0.15 + 0.27 * len(order), key=key, marks=marks, left=room, ax=ax
    )
    shown = np.append(rows["criterion"], [level / FACTOR, level * FACTOR])
    shown = shown[np.isfinite(shown)] if np.isfinite(shown).any() else np.ones(1)
    # The margins hold the settings' names.
    margin = max(shown.max() / shown.min(), 3) ** 0.3
    style.scale(axes, "x", [shown.min() / margin, shown.max() * margin], log=True)
    if np.isfinite(level):
        axes.axvspan(level / FACTOR, level * FACTOR, color=style.GREY, alpha=0.15, lw=0)
        axes.axvline(level, color=style.RED, lw=1.3)
    for y, name in enumerate(order):
        _draw_row(axes, y, rows[rows["assumption"] == name], level)
    style.name_rows(axes, names, room)
    style.label(axes, f"Criterion in {route} ({unit})")
    return figure


def _draw_row(axes: Axes, y: int, rows: pd.DataFrame, level: float) -> None:
    own = rows[np.isfinite(rows["criterion"])].sort_values("criterion")
    x, settings = own["criterion"].to_numpy(), own["setting"].tolist()
    span = np.append(x, [level] if np.isfinite(level) else [])
    if unattainable := rows.loc[rows["criterion"].isna(), "setting"].tolist():
        low, high = axes.get_xlim()
        edge = low * (high / low) ** 0.015
        if np.isfinite(level):
            axes.plot([edge, span.min()], [y, y], color=style.RED, lw=1, ls=":")
        axes.plot([edge], [y], "<", color=style.RED, ms=6)
        style.note(axes, edge, y - 0.08, f"   {listed(unattainable)}", 7, va="bottom")
    if own.empty:
        return
    axes.plot([span.min(), span.max()], [y, y], color=style.BLUE, lw=1.3)
    axes.plot(x, np.full(len(x), y), "o", color=style.BLUE, ms=4.5)
    if x[-1] == span.max():
        style.note(axes, x[-1], y, f"  {settings[-1]}", 7, ha="left", va="center")
    if x[0] == span.min() < span.max():
        # Under the dotted line, if there is one.
        height = y + 0.25 if unattainable else y
        style.note(axes, x[0], height, f"{settings[0]}  ", 7, ha="right", va="center")
