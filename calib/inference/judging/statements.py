"""What a fit tells, in plain words. Every table and sentence takes its wording from here."""

from collections.abc import Mapping
from typing import Any

from calib.formatting import grouped, listed, number, spread
from calib.inference.judging.caveats import MISFIT, TANGLED, codes_in
from calib.inference.judging.evidence import Evidence
from calib.inference.judging.verdicts import BOUND, CONFLICT, FIXED, INFORMED, PRIOR
from calib.model.calibrated_conditions import condition_level, condition_range, outside_conditions
from calib.study.model_settings import CONDITIONS
from calib.study.parameters import kinetic
from calib.study.routes import UPTAKE

UPPER, LOWER, MISFITS, GROWTH = "upper limit", "lower limit", "model misfits", "rests on growth"
MEANINGS = {
    INFORMED: "informed by the data",
    UPPER: "known only as an upper limit",
    LOWER: "known only as a lower limit",
    PRIOR: "set mostly by the prior, not by these data",
    BOUND: "pressed against a bound of the prior, so the interval may be cut short",
    CONFLICT: "in conflict with the prior, so check the prior and the units",
    MISFITS: "not measured, since the model does not fit the data",
}

Row = Mapping[Any, Any]


def standing(row: Row) -> str:
    """How a row of parameters.csv may be used, in a word or two."""
    codes, verdict = codes_in([row["caveats"]]), str(row["verdict"])
    if verdict != FIXED and set(codes) & set(MISFIT):
        return MISFITS
    if verdict not in (PRIOR, ""):
        return verdict
    if "no-steady-state" in codes:
        return "no steady state"
    if "growth" in codes and row["known"] == "both":
        return GROWTH
    return {"upper": UPPER, "lower": LOWER, "neither": PRIOR}.get(row["known"], verdict)


def brief(row: Row) -> str:
    """What can be quoted of a row, without its unit."""
    low, middle, high = (number(row[name], 2) for name in ("lower", "median", "upper"))
    return {
        UPPER: f"at most {high}",
        LOWER: f"at least {low}",
        PRIOR: "not known",
        MISFITS: "not measured",
        FIXED: f"{number(row['median'])} (fixed)",
        BOUND: f"{middle} ({BOUND})",
        CONFLICT: f"{middle} ({CONFLICT})",
    }.get(standing(row), f"{number(row['median'])} ({low} to {high})")


def with_unit(row: Row) -> str:
    """The same, with the unit wherever there is a number."""
    return brief(row) + f" {row['unit']}".rstrip() * (standing(row) not in (PRIOR, MISFITS))


def statements(evidence: Evidence) -> list[str]:
    """What the data tell about one analyte, and what they do not."""
    rows = {row["parameter"]: row for row in evidence.parameters}
    having = grouped((standing(rows[name]), name) for name in kinetic(rows))
    said = []
    for kind, meaning in MEANINGS.items():
        names = having.get(kind, [])
        if kind in (UPPER, LOWER):
            said += [f"{name} is {meaning}: {with_unit(rows[name])}." for name in names]
        elif names:
            said.append(f"{listed(names)} {'is' if len(names) == 1 else 'are'} {meaning}.")
    said += about_conditions(evidence)
    misfits = evidence.sentences(set(evidence.codes) & set(MISFIT))
    if misfits:
        return said + misfits
    if (separable := evidence.checks["routes_separable"]) is not None:
        said.append("The data can separate the routes." if separable else TANGLED)
    weak = {name for kind in (PRIOR, BOUND, UPPER, LOWER) for name in having.get(kind, ())}
    influx, steady = rows["influx"], rows["steady_state"]
    if weak & set(UPTAKE.values()) and standing(influx) == INFORMED:
        known = spread(influx, influx["unit"])
        said.append(f"What is known is the total influx at the mean exposure: {known}.")
    if weak >= {"ae", "ir"} and standing(rows["kf"]) == INFORMED:
        said.append("AE and IR are known only through their product, kf.")
    if "ke" in weak and standing(steady) in (INFORMED, GROWTH):
        who = ", for animals that grow like these" * (standing(steady) == GROWTH)
        known = spread(steady, steady["unit"])
        said.append(f"Uptake over loss is known{who}: the mean exposure leads to {known}.")
    return said


def about_conditions(evidence: Evidence) -> list[str]:
    """Where the rates are stated, and whether the data show each condition's effect."""
    problem, said = evidence.problem, []
    known = {row["parameter"]: row["known"] for row in evidence.parameters}
    for name, rates in problem.followed.items():
        reference = getattr(problem.settings, f"reference_{name}")
        low, high = condition_range(problem, name)
        span = condition_level(name, low, high)
        beyond = f", beyond the calibration's {span}" * outside_conditions(problem, name, reference)
        verb = "is" if len(rates) == 1 else "are"
        said.append(f"{listed(rates)} {verb} given at {condition_level(name, reference)}{beyond}.")
        if unseen := [rate for rate in rates if known[CONDITIONS[name] + rate] == "neither"]:
            said.append(f"These data, at {span}, cannot show how {name} affects {listed(unseen)}.")
    return said


def rate_table(by_analyte: Mapping[str, Evidence]) -> list[list[str]]:
    """A header, and a row for each analyte with what can be quoted of each rate."""
    cells = {
        (analyte, row["parameter"]): row
        for analyte, evidence in by_analyte.items()
        for row in evidence.parameters
    }
    units = grouped((name, row["unit"]) for (_, name), row in cells.items())
    names = kinetic(units)

    def cell(analyte: str, name: str) -> str:
        row = cells.get((analyte, name))
        return (with_unit if len(units[name]) > 1 else brief)(row) if row else "-"

    head = [
        name + f" ({units[name][0]})" * (len(units[name]) == 1 and units[name] != [""])
        for name in names
    ]
    rows = [["", *head], *([a, *(cell(a, name) for name in names)] for a in by_analyte)]
    # Many rates would not fit across a terminal.
    return (
        list(map(list, zip(*rows, strict=True))) if len(names) > max(3, len(by_analyte)) else rows
    )
