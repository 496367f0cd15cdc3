"""A plan in words, and as tables for reading."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from calib.formatting import grouped, listed, number, plural
from calib.planning.aims import CRITERION, SHARE, SHARE_WIDTH, is_share
from calib.planning.terms import Terms

KEY = "Upper over lower end of the 95% credible interval, as a median (Monte Carlo error):"
DESIGNS = {
    **{"proposed": "Proposed", "yours": "Yours", "even": "Even"},
    **{"half": "Half", "twice": "Twice", "remedy": "With changes"},
}
# Above this share of simulated fits, those that did not settle are worth a word.
_UNSETTLED = 0.1

Row = Mapping[Any, Any]


def aim_name(aim: str) -> str:
    if is_share(aim) and aim != SHARE:
        return f"the share of {aim.removeprefix(f'{SHARE}_')}"
    return {SHARE: "the route share", CRITERION: "the criterion"}.get(aim, aim)


def size(row: Row) -> str:
    """How wide an interval is."""
    if is_share(row["quantity"]):
        points = max(1, round(100 * row["span"]))
        return f"{points} {plural('point', points)}"
    return f"{number(row['fold'], 2)}-fold" if np.isfinite(row["fold"]) else "unbounded"


def calendar(schedule: pd.DataFrame, visits: pd.DataFrame) -> list[list[str]]:
    """A header, and a row for each visit."""
    rows = [["Day", "May slip to", "What to do"]]
    moves = schedule.dropna(subset="moved").drop_duplicates("site")
    for visit in visits.to_dict("records"):
        day, own = visit["day"], schedule[schedule["day"] == visit["day"]].to_dict("records")
        taken = [
            f"{r['samples']} "
            + (f"at {r['site']}" if pd.isna(r["moved"]) else f"of those moved from {r['site']}")
            for r in own
        ]
        task = f"Take {listed(taken)}."
        if day == 0:
            task = f"Take {visit['samples']} from the batch. " if len(own) == 1 else f"{task} "
            task += f"Put animals out at {listed(dict.fromkeys(schedule['site']))}."
        for site in moves.loc[moves["moved"] == day, "site"]:
            later = schedule[(schedule["site"] == site) & (schedule["day"] > day)]
            some = "the rest" if later["moved"].notna().all() else None
            enough = f"animals for {later.loc[later['moved'].notna(), 'samples'].sum()} samples"
            task += f" Move {some or enough} from {site} to clean water."
        slack = visit["earliest"] < visit["latest"]
        rows.append([str(day), f"{visit['earliest']} to {visit['latest']}" if slack else "–", task])
    return rows


def comparison(results: pd.DataFrame) -> list[list[str]]:
    """A header of the designs, and a row for each aim."""
    samples = dict(zip(results["design"], results["samples"], strict=True))
    designs = [name for name in DESIGNS if name in samples]
    rows = [
        ["", *(DESIGNS[name] for name in designs)],
        ["Samples", *(str(samples[n]) for n in designs)],
    ]
    for (analyte, aim), same in results.groupby(["analyte", "quantity"], sort=False):
        cells = {row["design"]: _cell(row) for row in same.to_dict("records")}
        rows.append([f"{analyte} {aim}", *(cells.get(name, "–") for name in designs)])
    return rows


def _cell(row: Row) -> str:
    if is_share(row["quantity"]):
        return f"{size(row)} (±{max(1, 100 * row['span_mc_error']):.0f})"
    if not np.isfinite(row["fold"]):
        return "unbounded"
    error = row["mc_error"]
    if not error < np.log(1.5):
        return f"{number(row['fold'], 2)} (×/÷{number(np.exp(error), 2) if error > 0 else '∞'})"
    return f"{number(row['fold'], 2)} (±{max(0.01, np.expm1(error)):.0%})"


def verdict(results: pd.DataFrame, terms: Terms, changes: Sequence[str]) -> list[str]:
    """Whether the aim is met, how surely, and if not what would meet it."""
    by_design = {name: rows.to_dict("records") for name, rows in results.groupby("design")}
    proposed, several = by_design["proposed"], len(terms.subjects) > 1
    shares, bounds = [is_share(row["quantity"]) for row in proposed], []
    if not all(shares):
        bounds.append(f"{terms.fold:g}-fold")
    if any(shares):
        bounds.append(f"{100 * SHARE_WIDTH:.0f} points for a share")
    aim = f"the aim of 95% credible intervals no wider than {', or '.join(bounds)}"

    def named(rows: Sequence[Row], sized: bool = False) -> str:
        def word(row: Row) -> str:
            name = aim_name(row["quantity"])
            return f"{name} ({size(row)})" if sized and len(rows) < 5 else name

        by_analyte = grouped((row["analyte"], word(row)) for row in rows)
        alike = grouped((listed(aims), analyte) for analyte, aims in by_analyte.items())
        if not several:
            return "; ".join(alike)
        return "; ".join(f"{aims} of {listed(names)}" for aims, names in alike.items())

    def short(design: str) -> list[Row]:
        return [row for row in by_design[design] if not row["met"]]

    if not short("proposed"):
        weakest = min(proposed, key=lambda row: row["chance_met"])
        said = [f"This plan is expected to meet {aim}, for {named(proposed, True)}."]
        if weakest["chance_met"] < 0.9:
            said.append(
                f"That depends on what the rate constants turn out to be: for {named([weakest])}, "
                f"{weakest['chance_met']:.0%} of the simulated studies met it."
            )
        if "half" in by_design and not short("half"):
            said.append("Half the samples would be expected to meet it too.")
        return said
    said = [
        f"No plan was found within this budget that meets {aim}. "
        f"The best falls short for {named(short('proposed'), True)}."
    ]
    if len(short("proposed")) < len(proposed):
        said[0] += f" It meets the aim for {named([r for r in proposed if r['met']], True)}."
    said[0] += " Twice the samples would " + (
        "not meet all of it." if short("twice") else "meet it."
    )
    if not changes:
        return [
            *said,
            "Nor would a site with other levels, clean water or twice the time help much.",
        ]
    if not short("remedy"):
        return [*said, f"With the same samples, it would be met by {listed(changes)}."]
    return [
        *said,
        f"What would help most is {listed(changes)}. "
        f"Even then it falls short for {named(short('remedy'), True)}.",
    ]


def spread(cost: float, kept: bool) -> str:
    if not kept:
        return "This budget cannot spread the samples enough to show that the model is wrong."
    price = (
        f"widens the intervals by {cost:.0%}"
        if cost >= 0.01
        else "widens the intervals by under 1%"
    )
    return f"The samples are spread so that a wrong model can show. That {price}, on the log scale."


def doubts(results: pd.DataFrame, terms: Terms) -> list[str]:
    """What the figures should be trusted less for."""
    said, own = [], results[results["design"] == "proposed"]
    near = np.where(
        own["quantity"].map(is_share),
        (own["span"] - SHARE_WIDTH).abs() < 2 * own["span_mc_error"],
        np.abs(np.log(own["fold"] / terms.fold)) < 2 * own["mc_error"],
    )
    if near.any() and (own["met"] | near).all():
        said.append(
            "Whether the aim is met is within the Monte Carlo error. More --simulations would tell."
        )
    poor = results[results["unsettled"] > _UNSETTLED * results["simulations"]]
    for design, names in grouped(zip(poor["design"], poor["analyte"], strict=True)).items():
        said.append(
            f"For {listed(names)}, over a tenth of the simulated fits in the column "
            f"'{DESIGNS[design]}' did not settle, so its figures are rough."
        )
    joints = {name: s.problem.joint for name, s in terms.subjects.items() if s.problem.joint}
    if made_up := [name for name, s in terms.subjects.items() if s.problem.synthetic]:
        said.append(f"The plan for {listed(made_up)} comes from synthetic data.")
    codes = grouped(
        (c, n) for n, joint in joints.items() for c in joint.caveats if c != "synthetic"
    )
    for code, names in codes.items():
        said.append(
            f"The pilot fit of {listed(names)} has the caveat '{code}', and so has this plan."
        )
    return said
