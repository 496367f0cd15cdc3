"""Many series or scenarios at a glance: a header, and a row for each."""

from collections.abc import Mapping

import numpy as np

from calib.formatting import grouped, listed, named, shown
from calib.inference.judging.statements import brief
from calib.lab.assay import Assay, judged_rows
from calib.lab.series import series_name
from calib.lab.steady import SteadyState
from calib.report.lab.sentences import HEADLINES, Row, share_of

_MAIN = {"tissue": "Tissue", "baf": "BAF", "ttf": "TTF"}
_OTHERS = {"share_food": "From particles", "predicted_over_measured": "Predicted over measured"}


def series(assay: Assay) -> list[list[str]]:
    """Each series' main parameters."""
    cells: dict[str, dict[str, Row]] = {}
    for row in judged_rows(assay):
        text = brief(row)
        own = cells.setdefault(series_name(row["analyte"], row["group"]), {})
        own[row["parameter"]] = {"text": text, "unit": row["unit"]}
    return _table("Series", cells, {name: name for name in HEADLINES})


def differences(assay: Assay) -> list[str]:
    """Which groups differ, and in what."""
    rows = assay.comparisons.to_dict("records")
    found = grouped(
        (series_name(r["analyte"], f"{r['denominator']} and {r['numerator']}"), r["parameter"])
        for r in rows
        if not 0.025 <= r["probability_greater"] <= 0.975
    )
    if len(found) > 3:
        return [f"{len(found)} pairs of groups differ. Their ratios are under Evidence."]
    if rows and not found:
        return ["The data do not show a difference between the groups."]
    return [f"{pair} differ in {listed(names)}." for pair, names in found.items()]


def cases(result: SteadyState) -> list[list[str]]:
    """Each scenario's main result, its share from particles, and any test or criterion."""
    cells: dict[str, dict[str, Row]] = {}
    for (analyte, scenario), table in result.table.groupby(["analyte", "scenario"], sort=False):
        rows = {row["quantity"]: row for row in table.to_dict("records")}
        wanted = [name for name in _MAIN if name in rows][:1] + [n for n in _OTHERS if n in rows]
        cells[f"{analyte}, {scenario}"] = {
            name: {"text": _spread(rows[name]), "unit": rows[name]["unit"]} for name in wanted
        }
    for row in result.criteria.to_dict("records"):
        level = f"{shown(row['criterion'])} {row['unit']} in {row['route'].replace('_', ' ')}"
        text = level if 0 < row["criterion"] < np.inf else "none"
        cells[f"{row['analyte']}, {row['scenario']}"]["criterion"] = {"text": text, "unit": ""}
    return _table("Scenario", cells, _MAIN | _OTHERS | {"criterion": "Criterion"})


def _spread(row: Row) -> str:
    values = [row[name] for name in ("central", "lower", "upper")]
    if row.get("quantity") == "share_food":
        centre, low, high = map(share_of, values)
    else:
        centre, low, high = map(shown, values, (3, 2, 2))
    return centre if low == high else f"{centre} ({low} to {high})"


def _table(
    corner: str, cells: Mapping[str, Mapping[str, Row]], names: Mapping[str, str]
) -> list[list[str]]:
    """A unit stands in the header where all of a column shares it."""
    units = grouped((name, cell["unit"]) for own in cells.values() for name, cell in own.items())
    shared = {
        name: units[name][0] if len(units[name]) == 1 else "" for name in names if name in units
    }

    def text(cell: Row | None, shared_unit: str) -> str:
        return f"{cell['text']} {cell['unit'].removeprefix(shared_unit)}".strip() if cell else "–"

    rows = [
        [label, *(text(own.get(name), unit) for name, unit in shared.items())]
        for label, own in cells.items()
    ]
    return [[corner, *(named(names[name], unit) for name, unit in shared.items())], *rows]
