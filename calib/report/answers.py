"""The report's opening: what the analyses found, gathered over analytes and sites."""

from collections.abc import Iterable, Iterator
from typing import Any

from calib.analysis.pathways import MAIN_ROUTE
from calib.formatting import grouped, listed
from calib.inference.fit import Fit, problem_of
from calib.inference.verdicts import BOUND, CONFLICT, INFORMED, PRIOR, TREND_LEVEL
from calib.report.analyses import Analyses, own
from calib.study.parameters import KINETIC, PARAMETERS

_WEAK = {
    PRIOR: "Set mostly by the prior, not by these data",
    BOUND: "Pressed against a bound of the prior, so the interval may be cut short",
    CONFLICT: "In conflict with the prior, so check the prior and the units",
}


def dangers(fit: Fit) -> list[str]:
    """What must not be used."""
    failed = [row["analyte"] for row in fit.diagnostics.to_dict("records") if not row["converged"]]
    if not failed:
        return []
    return [
        f"The fit did not converge for {listed(failed)}. Do not use any number or figure for "
        f"{'it' if len(failed) == 1 else 'them'}. Fit again with more draws, or a simpler model."
    ]


def warnings(fit: Fit, analyses: Analyses) -> list[str]:
    """What a reader must know before using the answers."""
    checks, scores = fit.diagnostics, analyses.validation.table
    tests = scores[scores["role"] == "holdout"]
    made_up = [s.name for s in fit.study.sites.values() if s.synthetic and s.role == "holdout"]
    weak = fit.parameters.query("parameter in @KINETIC and verdict in @_WEAK")
    cases: dict[str, Iterable[str]] = {
        "The fit of {} rests on synthetic data. Its results are no evidence about any real "
        "animal or place.": checks.loc[checks["synthetic"], "analyte"],
        "The holdout data of {} are synthetic. Agreement with them is no evidence that the "
        "model holds.": made_up,
        "The model failed to predict a holdout site for {}.": tests.query(
            "verdict == 'fail' and not synthetic"
        )["analyte"],
        "The model fits its own calibration data poorly for {}.": scores.query(
            "verdict == 'fail' and role == 'calibration'"
        )["analyte"],
        "The residuals of {} trend with time, so the model may be the wrong one.": checks.loc[
            checks["residual_trend_p"] < TREND_LEVEL, "analyte"
        ],
        "Some rates of {} depend on the priors, and so does every result drawn from them.": weak[
            "analyte"
        ],
    }
    found = {text: list(dict.fromkeys(names)) for text, names in cases.items()}
    return [text.format(listed(names)) for text, names in found.items() if names]


def rates(fit: Fit) -> dict[str, Any]:
    """The kinetic rows of parameters.csv, as a column for each rate and a row for each analyte."""
    table = fit.parameters
    columns = {}
    for name in (*KINETIC, "half_life"):
        if units := list(table.loc[table["parameter"] == name, "unit"].unique()):
            shared = units[0] if len(units) == 1 else None
            columns[name] = {"meaning": PARAMETERS[name].label, "unit": shared}
    cells = {(row["analyte"], row["parameter"]): row for row in table.to_dict("records")}
    return {"columns": columns, "cells": cells, "weak": tuple(_WEAK)}


def unidentified(fit: Fit) -> list[str]:
    """The rates that the data leave open."""
    table, said = fit.parameters, []
    for verdict, words in _WEAK.items():
        rows = table[table["parameter"].isin(KINETIC) & (table["verdict"] == verdict)]
        by_analyte = grouped(zip(rows["analyte"], rows["parameter"], strict=True))
        groups = grouped((listed(names), analyte) for analyte, names in by_analyte.items())
        if groups:
            each = "; ".join(f"{names} for {listed(group)}" for names, group in groups.items())
            said.append(f"{words}: {each}.")
    if tangled := _tangled(fit):
        said.append(
            f"The data cannot separate the routes for {listed(tangled)}: the split between them "
            "rests on the priors."
        )
    known = table[(table["parameter"] == "influx") & (table["verdict"] == INFORMED)]["analyte"]
    if said and len(known):
        said.append(f"The data do fix the total uptake at the mean exposure for {listed(known)}.")
    return said


def holdouts(fit: Fit, analyses: Analyses) -> list[str]:
    """The verdicts at each holdout site."""
    scores = analyses.validation.table
    tests, said = scores[scores["role"] == "holdout"], []
    for site, rows in tests.groupby("site", sort=False):
        verdicts = grouped(zip(rows["verdict"], rows["analyte"], strict=True))
        each = "; ".join(f"{verdict} for {listed(names)}" for verdict, names in verdicts.items())
        place = f"{site} (synthetic, so no evidence)" if rows["synthetic"].any() else site
        said.append(" ".join([f"At {place}: {each}.", *_doubts(fit, str(site), rows)]))
    tested = set(tests.loc[~tests["synthetic"].astype(bool), "analyte"])
    if untested := [analyte for analyte in fit.analytes if analyte not in tested]:
        which = f" for {listed(untested)}" if tested else ""
        said.append(
            f"No measured site was held out{which}, so nothing here shows that the model "
            "predicts other places or times."
        )
    return said


def routes(fit: Fit, analyses: Analyses) -> list[str]:
    """The main route at the calibration sites, where the data decide it."""
    tangled, found = _tangled(fit), []
    for analyte in fit.analytes:
        present = problem_of(fit, analyte).routes
        rows = own(analyses.pathways, analyte).query("role == 'calibration'")
        leads = rows[rows["p_dominant"] >= MAIN_ROUTE]
        if len(present) == 1:
            text = f"{present[0].capitalize()} is the only route in the model for {{}}."
        elif leads.empty:
            text = "The main route is undecided for {}: no route is clearly ahead."
        elif len(leads) < rows["site"].nunique() or leads["route"].nunique() > 1:
            text = "The main route differs between sites, or is undecided at some, for {}."
        elif analyte in tangled:
            text = (
                f"{leads['route'].iloc[0].capitalize()} leads for {{}}, but that rests on the "
                "priors: the data cannot separate the routes."
            )
        else:
            text = (
                f"{leads['route'].iloc[0].capitalize()} is the main route for {{}}, with a chance "
                f"of at least {MAIN_ROUTE:.0%}."
            )
        found.append((text, analyte))
    return [text.format(listed(names)) for text, names in grouped(found).items()]


def _tangled(fit: Fit) -> list[str]:
    checks = fit.diagnostics.to_dict("records")
    return [row["analyte"] for row in checks if row["routes_separable"] in (False,)]


def _doubts(fit: Fit, site: str, rows: Any) -> Iterator[str]:
    if names := list(rows.loc[rows["skill"] <= 0, "analyte"]):
        yield f"Predicting no change does at least as well for {listed(names)}."
    if names := list(rows.loc[rows["outside_range"] != "", "analyte"]):
        yield f"Its exposure lies outside the calibrated range for {listed(names)}."
    tissue = fit.study.sites[site].tissue
    if names := [a for a in rows["analyte"] if problem_of(fit, a).has_seen(tissue[a])]:
        yield f"Its readings repeat the calibration data, so this is no test, for {listed(names)}."
