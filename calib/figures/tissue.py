"""Figures of tissue through time: fitted, predicted and validated."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from calib.analysis.prediction import predict
from calib.errors import InputError, suggest
from calib.figures import scenarios, site_panels, style
from calib.figures.fonts import INK
from calib.formatting import number
from calib.inference.fit import Fit
from calib.study.contents import Readings
from calib.study.study import Study

if TYPE_CHECKING:
    from calib.analysis.validation import Validation

_BANDS = ["median", "lower", "upper", "predictive_lower", "predictive_upper"]
# A log axis reaches no farther below the lowest measurement than this factor.
_DEEPEST = 1e-6
_MOST_COURSES = 8


def fit(fit: Fit, analyte: str, *, site: str | None = None, ax: style.Ax = None) -> Figure:
    """The measurements on the fitted curve, with its credible and prediction intervals.

    Parameters
    ----------
    fit
        From ``calib.fit`` or ``calib.load_fit``.
    analyte
        Its name, such as ``"Cd"``.
    site
        The one site to draw. By default, all.
    ax
        Your own matplotlib axes to draw on, one for each panel.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each site.

    Examples
    --------
    >>> calib.figures.fit(result, "Cd", site="site1").savefig("cadmium.pdf")
    """
    rows = predict(fit, analytes=analyte)
    if site is not None:
        if site not in (sites := list(rows["site"].unique())):
            raise InputError(f"There is no site '{site}'.", "site", suggest(site, sites))
        rows = rows[rows["site"] == site]
    return fitted(fit, rows, ax=ax)


def fitted(fit: Fit, rows: pd.DataFrame, *, ax: style.Ax = None) -> Figure:
    """As ``fit``, from one analyte's rows of predictions.csv."""
    analyte = rows["analyte"].iloc[0]
    title = f"{analyte}: model and measurements"
    return _courses(title, rows, _tissue(fit.study, analyte), ax=ax)


def prior_predictive(
    table: pd.DataFrame, study: Study, analyte: str, *, ax: style.Ax = None
) -> Figure:
    """What the priors alone predict, beside the measurements.

    Parameters
    ----------
    table
        From ``calib.prior_predictive``.
    study
        The study that the table was made from.
    analyte
        Its name, such as ``"Cd"``.
    ax
        Your own matplotlib axes to draw on, one for each panel.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each calibration site.

    Examples
    --------
    >>> table = calib.prior_predictive(study, analytes="Cd")
    >>> calib.figures.prior_predictive(table, study, "Cd")
    """
    rows = site_panels.rows_of(table, analyte, *_BANDS, source="prior_predictive(study)")
    analyte = rows["analyte"].iloc[0]
    title = f"{analyte}: what the priors alone predict"
    return _courses(title, rows, _tissue(study, analyte), log=True, ax=ax)


def prediction(
    table: pd.DataFrame, analyte: str, limit: float | None = None, *, ax: style.Ax = None
) -> Figure:
    """Predicted tissue concentrations through time.

    Parameters
    ----------
    table
        From ``calib.predict``.
    analyte
        Its name, such as ``"Cd"``.
    limit
        A tissue limit to mark, in that table's unit.
    ax
        Your own matplotlib axes to draw on, one for each panel.

    Returns
    -------
    matplotlib.figure.Figure
        Several scenarios share one panel.

    Examples
    --------
    >>> scenario = calib.Scenario({"water": "0.5 ug/L", "food": "0.9 ug/g"}, days=180)
    >>> calib.figures.prediction(calib.predict(result, scenario, analytes="Cd"), "Cd", limit=16)
    """
    rows = site_panels.rows_of(table, analyte, *_BANDS, source="predict(fit)")
    if isinstance(limit, str):
        remedy = f"Give a number in {rows['unit'].iloc[0]}."
        raise InputError(f"'{limit}' is not a number.", "limit", remedy)
    if "exposure" in rows:
        if rows["site"].nunique() > 1:
            return scenarios.compared(rows, limit, ax)
        rows = rows.assign(site="With " + rows["exposure"])
    return _courses(
        f"{rows['analyte'].iloc[0]}: predicted tissue concentration", rows, {}, limit, ax=ax
    )


def validation(validation: "Validation", analyte: str, *, ax: style.Ax = None) -> Figure:
    """Measured against predicted with factor-of-two lines, beside each site's time course.

    Parameters
    ----------
    validation
        From ``calib.validation_details``, ``calib.forecast`` or ``calib.leave_one_site_out``.
    analyte
        Its name, such as ``"Cd"``.
    ax
        Your own matplotlib axes to draw on, one for each panel. A single one gets the first panel
        alone.

    Returns
    -------
    matplotlib.figure.Figure
        Sites that the fit has seen are drawn only where there are no others, and time courses only
        for up to eight sites.

    Examples
    --------
    >>> calib.figures.validation(calib.validation_details(result, analytes="Cd"), "Cd")
    """
    scores = getattr(validation, "table", pd.DataFrame())
    scores = site_panels.rows_of(
        scores, analyte, "verdict", source="validation_details(fit), whole"
    )
    scores = site_panels.by_compound(scores)
    analyte, unseen = scores["analyte"].iloc[0], scores[scores["role"] != "calibration"]
    scores = unseen if len(unseen) else scores
    both = (x[x["analyte"] == analyte] for x in (validation.points, validation.predictions))
    points, curves = (x[x["site"].isin(scores["site"])] for x in map(site_panels.by_compound, both))
    sites, unit = site_panels.by_site(curves), curves["unit"].iloc[0]
    if len(sites) > _MOST_COURSES or isinstance(ax, Axes):
        sites = {}
    marks = site_panels.table_marks(scores)
    if unseen.empty:
        marks.append("The fit has seen these data: no test")
    wide = len(sites) in (1, 3)
    marks += [] if wide else site_panels.sign_notes(list(sites))
    key = site_panels.course_key() if sites else {}
    key |= {"Measured": style.dot(INK)} | site_panels.limit_key(points["censored"])
    key |= one_to_one_key()
    title = f"{analyte}: {'validation' if len(unseen) else 'measured against fitted'}"
    height = None if sites else 3.6
    figure, (first, *grid) = style.panels(
        title, 1 + len(sites), height=height, key=key, marks=marks, ax=ax
    )
    one_to_one(first, points)
    site_panels.readings(first, points["median"], points["observed"], points["censored"])
    style.label(first, f"Predicted ({unit})", f"Measured ({unit})", f"{len(points):,} measurements")
    verdicts = dict(zip(scores["site"], scores["verdict"], strict=True))
    for axes, (tag, rows) in zip(grid, sites.items(), strict=True):
        own = points[points["site"] == tag.name]
        time = own["time"].to_numpy()
        seen = Readings(time, time, own["observed"].to_numpy(), own["censored"].to_numpy())
        log = _needs_log_axis([rows], [seen])
        style.scale(axes, "y", _draw(axes, rows, seen, log), log=log, zero=True)
        style.scale(axes, "x", rows["time"], log=False, zero=True)
        suffix = tag.suffix if wide else tag.signs.rstrip()
        if tag.tested:
            suffix += f": {verdicts[tag.name]}"
        style.label(axes, site_panels.TIME, f"Tissue ({unit})", tag.name, suffix)
    return figure


def one_to_one_key() -> dict[str, Artist]:
    """The key to ``one_to_one``."""
    return {
        "1:1": style.line(style.GREY, lw=0.8),
        "Factor of two": style.line(style.GREY, lw=0.8, ls="--"),
    }


def one_to_one(axes: Axes, points: pd.DataFrame) -> None:
    """Scale a panel for measured against predicted, and draw its lines of agreement."""
    both = points[["median", "observed"]].to_numpy(dtype=float)
    log = bool(len(both) and both.min() > 0)
    if log:
        both = np.append(both, np.sqrt(both.min() * both.max()) * np.array([1 / 2, 2]))
    for which in "xy":
        style.scale(axes, which, both, log=log, zero=True)
    ends = np.maximum(axes.get_xlim(), 0)
    for factor, dashes in ((1, "-"), (2, "--"), (0.5, "--")):
        axes.plot(ends, factor * ends, color=style.GREY, lw=0.8, ls=dashes)


def _tissue(study: Study, analyte: str) -> dict[str, Readings]:
    organs = bool(study.options.compartments)
    if analyte not in study.options.metabolites and not organs:
        return {site.name: site.tissue[analyte] for site in study.sites_of(analyte)}
    return {
        site_panels.panel_name(site.name, analyte, compound, organs): readings
        for site in study.sites_of(analyte)
        for compound, readings in site.compounds(analyte).items()
    }


def _courses(
    title: str,
    rows: pd.DataFrame,
    tissue: Mapping[str, Readings],
    limit: float | None = None,
    log: bool = False,
    ax: style.Ax = None,
) -> Figure:
    sites, unit = site_panels.by_site(site_panels.by_compound(rows)), rows["unit"].iloc[0]
    seen = [tissue[tag.name] for tag in sites if tag.name in tissue]
    log = log or _needs_log_axis(list(sites.values()), seen)
    key: dict[str, Artist] = site_panels.course_key()
    if rows["lower"].isna().all():
        key = {"Prediction from typed rate constants, with no interval": key["Median"]}
    if seen:
        key["Measured"] = style.dot(INK)
        key |= site_panels.limit_key(np.hstack([each.censored for each in seen]))
        if log and min(each.value.min() for each in seen) <= 0:
            key["Measured at or below zero"] = style.dot(INK, "x")
    if limit is not None:
        key[f"Limit, {number(limit)} {unit}"] = style.line(style.RED, ls="--")
    marks = site_panels.table_marks(rows)
    figure, grid = site_panels.site_panels(title, list(sites), f"Tissue ({unit})", key, marks, ax)
    spans = []
    for axes, (tag, own) in zip(grid, sites.items(), strict=True):
        spans.append(np.append(_draw(axes, own, tissue.get(tag.name), log), limit or np.nan))
        if limit is not None:
            axes.axhline(limit, color=style.RED, lw=1.3, ls="--")
    site_panels.scale_sites(grid, [own["time"] for own in sites.values()], spans, log)
    return figure


def _needs_log_axis(curves: Sequence[pd.DataFrame], seen: Sequence[Readings]) -> bool:
    if not seen or any((rows["predictive_lower"].iloc[1:] <= 0).any() for rows in curves):
        return False
    return style.spans_decades(np.hstack([each.value for each in seen]))


def _draw(axes: Axes, rows: pd.DataFrame, seen: Readings | None, log: bool) -> Any:
    """Draw one site, and return the values that its axis must hold."""
    site_panels.course(axes, rows)
    shown = rows[_BANDS].to_numpy(dtype=float).ravel()
    if seen is None or not len(seen):
        return shown
    if log:
        off = seen[seen.value <= 0]
        floor: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "clip_on": False}
        axes.plot(off.time, 0 * off.time, "x", color=INK, ms=3.5, **floor)
        seen = seen[seen.value > 0]
        # A curve that starts from nothing would otherwise take over the axis.
        lowest = np.append(seen.value, rows["lower"].iloc[len(rows) // 10 :]).min()
        # So would one that falls to nothing, in clean water with fast efflux.
        least = seen.value.min() * _DEEPEST if len(seen) else 0
        shown = np.maximum(shown, max(lowest / 10, least))
    site_panels.readings(axes, seen.time, seen.value, seen.censored)
    return np.append(shown, seen.value)
