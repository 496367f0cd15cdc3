"""The folder of a planned study, with its tissue table waiting for values."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from calib.inference.fit import write_posterior
from calib.kinetics.exposure import Exposure
from calib.planning.design import Cage, Design, cages, until_moved
from calib.planning.terms import Terms
from calib.report.csvfile import write_csv
from calib.report.images import file_stems
from calib.study.model_settings import CONDITIONS
from calib.study.priors import Prior

_HEADER = """\
# A planned study. To fit it:
# 1. Enter each sample's value in tissue.csv, and the day on which it was really taken.
#    Write a non-detect like <0.05.
# 2. The other tables, and growth, hold what the plan assumed. Replace them with what you measure,
#    in clean water too.
# 3. Run: calib run .

"""
_PILOT = "pilot.nc"
# Grab samples cannot jump, so a jump is written as a line this many days long.
_INSTANT = 1e-3
_CONDITION_HEADS = {"temperature": "temperature (degC)", "salinity": "salinity"}


def write_study(folder: Path, terms: Terms, design: Design) -> None:
    """Write study.toml and its tables straight into ``folder``."""
    folder.mkdir()
    each = cages(design, terms.sites)
    stems = file_stems(cage.name for cage in each)
    sites = {cage.name: _site(folder, stems[cage.name], cage, terms) for cage in each}
    write_csv(_tissue(each, terms), folder / "tissue.csv")
    if terms.pilot:
        write_posterior(terms.pilot, folder / _PILOT)
    text = _HEADER + tomli_w.dumps(_settings(terms, sites))
    (folder / "study.toml").write_text(text, encoding="utf-8")


def _settings(terms: Terms, sites: Mapping[str, Any]) -> dict[str, Any]:
    study, options = terms.study, terms.study.options

    def stated(settings: Any) -> dict[str, Any]:
        return settings.model_dump(mode="json", exclude_defaults=True)

    def prior(given: Prior) -> Any:
        return given.value if given.fixed and not given.synthetic else stated(given)

    priors = {a: {name: prior(p) for name, p in own.items()} for a, own in options.priors.items()}
    formed = options.metabolites.items()
    document = {
        "title": study.title,
        "analytes": list(study.analytes),
        "sites": sites,
        "model": stated(options.model),
        "metabolites": {name: parent or a for a, own in formed for name, parent in own.items()},
        "priors": ({"from": _PILOT} if terms.pilot else {}) | priors,
        "criteria": {analyte: stated(settings) for analyte, settings in options.criteria.items()},
    }
    return {key: value for key, value in document.items() if value}


def _tissue(each: list[Cage], terms: Terms) -> pd.DataFrame:
    rows = sorted(((day, cage.name) for cage in each for day in cage.days), key=lambda row: row[0])
    table = pd.DataFrame({"site": [name for _, name in rows], "time (d)": [day for day, _ in rows]})
    for analyte, subject in terms.subjects.items():
        for name in (analyte, *subject.problem.metabolites):
            table[_head(name, subject.problem.units.tissue)] = np.nan
    return table


def _site(folder: Path, stem: str, cage: Cage, terms: Terms) -> dict[str, Any]:
    site, end = terms.problem.sites[cage.site], terms.budget.days
    entry: dict[str, Any] = {"tissue": "tissue.csv"}

    def table(kind: str, histories: Mapping[str, Exposure]) -> None:
        entry[kind] = f"{stem}-{kind}.csv"
        write_csv(_history_table(histories, end), folder / entry[kind])

    for route in terms.problem.routes:
        own = {
            _head(name, subject.problem.units.exposure(route)): site.exposure[name][route]
            for name, subject in terms.subjects.items()
        }
        table(route, {head: until_moved(history, cage.moved) for head, history in own.items()})
    entry["growth"] = {"rate": site.growth, "sd": site.growth_sd} if site.growth_sd else site.growth
    for name in (*CONDITIONS, "lipid", "food_lipid"):
        if isinstance(level := getattr(site, name), Exposure):
            table(name, {_CONDITION_HEADS[name]: level})
        elif level is not None:
            entry[name] = level
    return entry


def _head(name: str, unit: str) -> str:
    return f"{name} ({unit.replace('µ', 'u')})"


def _history_table(histories: Mapping[str, Exposure], end: float) -> pd.DataFrame:
    """Intervals where every level holds, and otherwise points that are joined by lines."""
    knots = np.unique(np.concatenate([each.segments([end])[0] for each in histories.values()]))
    pieces = {name: each.segments(knots)[1:] for name, each in histories.items()}
    if all(np.allclose(first, last, atol=0) for first, last in pieces.values()):
        new = np.append(True, np.diff([first for first, _ in pieces.values()]).any(axis=0))
        columns = {"start (d)": knots[:-1][new], "end (d)": np.append(knots[:-1][new][1:], end)}
        columns |= {name: first[new] for name, (first, _) in pieces.items()}
    else:
        jumps = [~np.isclose(first[1:], last[:-1], atol=0) for first, last in pieces.values()]
        starts = np.append(True, np.any(jumps, axis=0))
        after = knots[:-1] + np.minimum(_INSTANT, np.diff(knots) / 2) * (knots[:-1] > 0)
        columns = {"time (d)": np.append(after[starts], knots[1:])}
        columns |= {name: np.append(first[starts], last) for name, (first, last) in pieces.items()}
    table = pd.DataFrame(columns).sort_values(next(iter(columns)))
    return table.map(lambda value: f"{value:.10g}")
