"""What a criterion hinges on."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from calib.figures import site_panels, style
from calib.formatting import number
from calib.inference.judging.moved_priors import FACTOR

_NAMES = {"kd": "Kd", "labile_fraction": "Labile fraction", "wet_to_dry": "Wet-to-dry ratio"}
_NAMES |= {"harvest": "Time to harvest", "site": "One site's data"}


def sensitivity(table: pd.DataFrame, criteria: pd.DataFrame, analyte: str) -> Figure:
    """The criterion with each assumption changed alone, the largest change first.

    Takes the tables of ``criterion_sensitivity`` and ``criterion``, made with the same settings.
    """
    rows = site_panels.rows_of(table, analyte, "ratio", source="criterion_sensitivity(fit)")
    found = site_panels.rows_of(criteria, analyte, "attainable", source="criterion(fit)")
    level, unit, route = found.iloc[0][["criterion", "unit", "route"]]
    sizes = np.abs(np.log(rows["ratio"])).groupby(rows["assumption"], sort=False).max()
    order = list(sizes.sort_values(ascending=False, kind="stable").index)
    names = [_NAMES.get(name, name.capitalize()) for name in order]
    key = {"With one assumption changed": style.dot(style.BLUE, ms=4.5)}
    if np.isfinite(level):
        key[f"Criterion, {number(level)} {unit}"] = style.line(style.RED)
        key[f"Within a factor of {FACTOR}"] = style.patch(style.GREY, 0.15)  # type: ignore[assignment]
    marks = site_panels.table_marks(found) + ["As it stands, no level protects"] * bool(
        np.isnan(level)
    )
    room, title = style.room_for(names), f"{rows['analyte'].iloc[0]}: what the criterion hinges on"
    figure, (axes,) = style.panels(
        title, height=0.15 + 0.27 * len(order), key=key, marks=marks, left=room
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
        own = rows[(rows["assumption"] == name) & np.isfinite(rows["criterion"])]
        own = own.sort_values("criterion")
        if own.empty:
            style.note(axes, axes.get_xlim()[0], y, "  No level protects", 7, va="center")
            continue
        x = own["criterion"].to_numpy()
        span = np.append(x, [level] if np.isfinite(level) else [])
        axes.plot([span.min(), span.max()], [y, y], color=style.BLUE, lw=1.3)
        axes.plot(x, np.full(len(x), y), "o", color=style.BLUE, ms=4.5)
        for end, side in ((0, "right"), (-1, "left")):
            if x[end] == (span.max() if end else span.min()) and (end or span.min() < span.max()):
                style.note(
                    axes, x[end], y, f"  {own['setting'].iloc[end]}  ", 7, ha=side, va="center"
                )
    style.name_rows(axes, names, room)
    style.label(axes, f"Criterion in {route} ({unit})")
    return figure
