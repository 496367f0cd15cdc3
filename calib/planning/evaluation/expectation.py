"""The intervals to expect from designs: medians over simulated studies, with their errors."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from calib.errors import InputError
from calib.kinetics.exposure import Array
from calib.model.problem import count
from calib.planning.aims import SHARE_WIDTH, is_share
from calib.planning.design import Design
from calib.planning.evaluation.simulation import Outcome, outcomes
from calib.planning.search.approximation import Approximation
from calib.planning.terms import Subject, Terms
from calib.progress import Progress, begin
from calib.sampling.random_streams import stream

# The bootstrap resamples within strata of this many truths.
_STRATUM_SIZE = 6


def expected(
    terms: Terms, designs: Mapping[str, Design], simulations: int, seed: int, progress: Progress
) -> pd.DataFrame:
    """Rows of expected.csv. All of an analyte's designs meet the same truths."""
    aimed, days, rows = [s for s in terms.subjects.values() if s.aims], terms.budget.days, []
    for place, subject in enumerate(aimed):
        analyte = subject.problem.analyte
        rng = stream(seed, analyte, "expected")
        approximation = Approximation(subject, days, count(subject.truths))
        approximate = {name: approximation.spreads(design) for name, design in designs.items()}
        truths = typical(np.hstack(list(approximate.values())), simulations, rng)
        for turn, (name, design) in enumerate(designs.items()):
            done, total = place * len(designs) + turn, len(aimed) * len(designs)
            step = begin(progress, "Simulating", f"{analyte}, {name} design", done, total)
            found = outcomes(subject, design, days, truths, seed, step)
            about = {"samples": sum(design.values())}
            for row in _rows(subject, found, approximate[name][truths], terms.fold, rng):
                rows.append({"design": name, "analyte": analyte} | row | about)
    return pd.DataFrame(rows)


def typical(approximate: Array, number: int, rng: np.random.Generator) -> list[int]:
    """Some rows whose quartiles and median match those of all rows, in every column.

    The rows are truths, and the columns what the approximation expects under them. The median
    of such truths wanders far less than that of truths which are picked by chance.
    """
    total = len(approximate)
    cuts = np.quantile(
        approximate, (0.125, 0.25, 0.375, 0.45, 0.5, 0.55, 0.625, 0.75, 0.875), axis=0
    )
    below = 1.0 * (approximate[:, None] <= cuts).reshape(total, -1)
    below -= below.mean(axis=0)
    chosen = rng.choice(total, number, replace=False).tolist()
    excess = below[chosen].sum(axis=0)
    for place, other in rng.integers((number, total), size=(10_000, 2)).tolist():
        after = excess - below[chosen[place]] + below[other]
        if after @ after < excess @ excess and other not in chosen:
            chosen[place], excess = other, after
    return chosen


def median_error(values: Array, approximate: Array, rng: np.random.Generator) -> float:
    """The standard error of the median, by a bootstrap stratified by the approximate widths."""
    groups = np.array_split(values[approximate.argsort()], max(1, len(values) // _STRATUM_SIZE))
    # Drawing one fewer makes up for the narrowness of a small group (Rao & Wu 1988).
    again = np.hstack([rng.choice(group, (1000, max(1, len(group) - 1))) for group in groups])
    with np.errstate(invalid="ignore"):
        return float(np.median(again, axis=1).std())


def _rows(
    subject: Subject,
    found: Sequence[Outcome],
    approximate: Array,
    fold: float,
    rng: np.random.Generator,
) -> list[dict[str, Any]]:
    started, rows = [index for index, each in enumerate(found) if each.ends], []
    if 2 * len(started) < len(found):
        raise InputError(
            f"Most simulated studies of {subject.problem.analyte} could not be fitted.",
            "",
            "Check that the priors allow a curve from 'initial', and the detection limit.",
        )
    for column, aim in enumerate(subject.aims):
        lower, upper = np.transpose([found[index].ends[aim] for index in started])
        with np.errstate(all="ignore"):
            logs = np.where((lower > 0) & np.isfinite(upper), np.log(upper / lower), np.inf)
        # A share is judged by its span in points, and anything else by its fold.
        widths, most = (upper - lower, SHARE_WIDTH) if is_share(aim) else (logs, np.log(fold))
        row: dict[str, Any] = {"quantity": aim, "fold": float(np.exp(np.median(logs)))}
        row["mc_error"] = median_error(logs, approximate[started, column], rng)
        row["span"] = float(np.median(widths)) if is_share(aim) else np.nan
        error = median_error(widths, approximate[started, column], rng)
        row["span_mc_error"] = error if is_share(aim) else np.nan
        row["met"] = bool(np.median(widths) <= most)
        row["chance_met"] = float(np.sum(widths <= most) / len(found))
        row["simulations"] = len(found)
        rows.append(row | {"unsettled": sum(not each.settled for each in found)})
    return rows
