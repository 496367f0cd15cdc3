"""Laboratory and steady-state results in plain words."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from calib.errors import Finding
from calib.formatting import chance, listed, number, percent, shown, spread
from calib.inference.judging.marks import marks
from calib.lab.assay import NOT_CONVERGED, Assay
from calib.lab.growth import Growth
from calib.lab.series import series_name
from calib.lab.steady import SteadyState, rows_for

SYNTHETIC = "These results come from synthetic data, and are no evidence."
Row = Mapping[Any, Any]

_MEANINGS = {
    "ke": "efflux rate constant of the slow pool",
    "half_life": "biological half-life",
    "ae": "assimilation efficiency",
    "ae_retained": "share retained at the set time",
    "gut_retention_time": "time for 90% of the faster pools to leave",
    "ku": "uptake rate constant",
    "ku_linear": "uptake rate constant of a line through the origin",
    "b": "exponent on concentration",
    "sigma": "residual SD of ln measurements",
}
_FAMILIES = {
    "k_": "rate constant of the {} pool",
    "pool_": "size of the {} pool at time zero",
    "fraction_": "the {} pool's share at time zero",
    "tau_": "variation between animals",
    "adsorbed": "intercept at this concentration",
}
HEADLINES = ("ke", "half_life", "ae", "ae_retained", "gut_retention_time", "ku", "b", "ku_linear")


def meaning(parameter: str) -> str:
    """What a row of an assay's parameters.csv is."""
    for start, text in _FAMILIES.items():
        if parameter.startswith(start):
            return text.format(parameter.removeprefix(start))
    return _MEANINGS[parameter]


def dangers(result: Assay | SteadyState) -> list[str]:
    """What must be read before any number."""
    if isinstance(result, SteadyState):
        return [SYNTHETIC] if result.table["synthetic"].any() else []
    synthetic = bool(result.parameters["synthetic"].any())
    checks = result.diagnostics
    failed = [
        series_name(*pair) for pair in checks.loc[~checks["converged"], ["analyte", "group"]].values
    ]
    which = f" for {listed(failed)}" if 0 < len(failed) < len(checks) else ""
    unconverged = (
        f"The sampler did not converge{which}: do not use {'those' if which else 'these'} numbers. "
        "Try more draws, or a simpler model."
    )
    warnings = [unconverged] if failed else []
    return [*warnings, SYNTHETIC] if synthetic else warnings


def cautions(result: Assay | SteadyState | Growth) -> list[Finding]:
    """The findings that ``dangers`` has not already told."""
    return [finding for finding in result.findings if NOT_CONVERGED not in str(finding)]


def assay_answers(assay: Assay) -> dict[str, list[str]]:
    """Sentences about each series, and then about the differences between groups."""
    answers = {}
    for (analyte, group), table in assay.parameters.groupby(["analyte", "group"], sort=False):
        rows = {row["parameter"]: row for row in table.to_dict("records")}
        answers[series_name(analyte, group)] = [
            _about(assay, analyte, rows, name) for name in HEADLINES if name in rows
        ]
    for row in assay.comparisons.to_dict("records"):
        heading = series_name(row["analyte"], f"{row['numerator']} over {row['denominator']}")
        unclear = 0.025 <= row["probability_greater"] <= 0.975
        verdict = "The data do not show a difference." if unclear else "The groups differ."
        what = row["parameter"] + _at_one(assay, row["analyte"], row["parameter"])
        answers.setdefault(heading, []).append(f"The ratio of {what} is {spread(row)}. {verdict}")
    return answers


def _at_one(assay: Assay, analyte: str, name: str) -> str:
    """A power law's ku says nothing of other concentrations."""
    if name != "ku" or assay.settings["linear"]:
        return ""
    data = assay.data
    return f" at 1 {data.loc[data['analyte'] == analyte, 'water_unit'].iloc[0]}"


def _about(assay: Assay, analyte: str, rows: Mapping[str, Row], name: str) -> str:
    row, what = rows[name], meaning(name)
    if name == "ae" and assay.kind == "retention":
        what += " by intercept, if this was one labelled meal"
    if name == "ae_retained":
        what = f"share retained at {number(assay.settings['ae_at'])} d"
    if where := _at_one(assay, analyte, name):
        what = f"influx{where}"
    said = f"{name} ({what}) is {spread(row, row['unit'].replace('1/d', '/d'))}."
    if name == "b":
        said += f" The probability that it is below 1 is {chance(row['probability_below_1'])}."
    return " ".join([said, *(mark.meaning for mark in marks(row))])


def growth_answers(growth: Growth) -> list[str]:
    """The rate and how to use it; or each group's rate, where groups differ."""
    if growth.groups:
        each = [f"For {name}, {_growth_rate(own)}" for name, own in growth.groups.items()]
        return [*each, f"These groups differ. Pooled, {_growth_rate(growth)}"]
    said = [_growth_rate(growth)]
    if growth.lower <= 0:
        said.append("The weights do not show growth.")
    return [*said, f"In a study: growth = {{ rate = {growth.rate:.4g}, sd = {growth.sd:.3g} }}"]


def _growth_rate(growth: Growth) -> str:
    ends = {"median": growth.rate, "lower": growth.lower, "upper": growth.upper}
    return f"g (growth rate) is {spread(ends, '/d', 'confidence')}, from {growth.n} weights."


def steady_answers(result: SteadyState) -> dict[str, list[str]]:
    """Sentences about each analyte in each scenario."""
    answers = {}
    for (analyte, scenario), table in result.table.groupby(["analyte", "scenario"], sort=False):
        rows = {row["quantity"]: row for row in table.to_dict("records")}
        criteria = rows_for(result.criteria, scenario, analyte).to_dict("records")
        said = [*_scenario(rows), *(_criterion(row, rows["critical"]) for row in criteria)]
        answers[f"{analyte}, {scenario}"] = said
    return answers


def exact_inputs(result: SteadyState, scenario: str, analyte: str) -> str:
    """Which inputs add nothing to the intervals."""
    inputs = rows_for(result.inputs, scenario, analyte)
    exact = list(inputs.loc[inputs["low"] == inputs["high"], "input"])
    return f"Taken as exact, and so absent from the intervals: {listed(exact)}." if exact else ""


def _scenario(rows: Mapping[str, Row]) -> Iterator[str]:
    if "tissue" in rows:
        yield f"Tissue is {_central(rows['tissue'])}."
    elif "baf" in rows:
        yield f"The bioaccumulation factor is {_central(rows['baf'])}."
    elif "ttf" in rows:
        yield f"The trophic transfer factor is {_central(rows['ttf'])}."
    share = rows["share_food"]
    if not np.isnan(share["central"]):
        ends = [share_of(share[end]) for end in ("lower", "upper")]
        span = f" ({ends[0]} to {ends[1]})" if ends[0] != ends[1] else ""
        yield f"Ingested particles give {share_of(share['central'])}{span} of what is in tissue."
    if ratio := rows.get("predicted_over_measured"):
        said = f"Predicted over measured tissue is {_central(ratio)}"
        if ratio["lower"] > 1 or ratio["upper"] < 1:
            said += f": the prediction is too {'high' if ratio['lower'] > 1 else 'low'}"
        yield f"{said}."


def share_of(share: float) -> str:
    """A percentage that rounding does not take to all or nothing."""
    return "over 99%" if 0.99 < share < 1 else "under 1%" if 0 < share < 0.01 else percent(share)


def _central(row: Row) -> str:
    middle = f"{shown(row['central'])} {row['unit']}".strip()
    if row["lower"] == row["upper"]:
        return f"{middle} (no interval, since its inputs have no spread)"
    return f"{middle} (95% interval {shown(row['lower'], 2)} to {shown(row['upper'], 2)})"


def _criterion(row: Row, critical: Row) -> str:
    route, limit = row["route"].replace("_", " "), f"{number(row['limit'])} {row['limit_unit']}"
    if not 0 < row["criterion"] < np.inf:
        return f"There is no {route} criterion for the limit of {limit}: see the warnings."
    level = f"{number(row['criterion'])} {row['unit']}"
    if critical["lower"] == critical["upper"]:
        return f"Tissue reaches {limit} at {level} in {route}, with no margin for uncertainty."
    return (
        f"The {route} criterion is {level}: it keeps tissue under {limit} with probability "
        f"{100 * row['protection']:g}%, given the inputs' spread."
    )
