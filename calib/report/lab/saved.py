"""A laboratory or steady-state result, read back from its output folder."""

import html
import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from calib import store
from calib.errors import Finding, InputError
from calib.folders.lock import recover
from calib.inference.fit_file import KIND as FIELD
from calib.lab.assay import Assay
from calib.lab.growth import Growth
from calib.lab.steady import SteadyState
from calib.study.output_units import Units

Result = Assay | SteadyState | Growth
# Columns of names, which may look like numbers.
_TEXT = (
    *("analyte", "group", "scenario", "site", "numerator", "denominator", "parameter", "quantity"),
    *("input", "x_input", "y_input", "route", "meaning", "source", "unit", "limit_unit"),
)


def _holds_field_fit(folder: Path) -> bool:
    """Whether a folder's posterior.nc is that of a field study."""
    try:
        return bool(store.read_groups(folder / store.FILE_NAME, None, ())[0]["kind"] == FIELD)
    except InputError:
        return False


def holds_lab_result(folder: Path) -> bool:
    """Whether the last thing written to a folder was an assay, a growth rate or steady states."""
    try:
        return "settings" in _record(folder) and not _holds_field_fit(folder)
    except InputError:
        return False


def read_result(folder: Path) -> tuple[Result, dict[str, str]]:
    """As much of the result as its page needs, and the software that made it."""
    record = _record(folder)
    try:
        settings = record["settings"]
        findings = tuple(Finding("warning", text) for text in record["warnings"])
        read = _assay if "chains" in settings else _steady if settings else _growth
        return read(folder, record, findings), record["versions"]
    except InputError:
        raise
    except (KeyError, IndexError, TypeError, ValueError) as error:
        remedy = "Repeat the command that made it."
        message = "These files are not a laboratory or steady-state result as calib wrote it."
        raise InputError(message, str(folder), remedy) from error


def _record(folder: Path) -> dict[str, Any]:
    recover(folder)
    try:
        return dict(json.loads((folder / "run.json").read_bytes()))
    except (OSError, ValueError, TypeError) as error:
        remedy = "Give the output folder of `calib lab` or `calib steady`."
        raise InputError(
            "This file is missing or damaged.", str(folder / "run.json"), remedy
        ) from error


def _table(folder: Path, name: str, needed: bool = False) -> pd.DataFrame:
    """A CSV file, with what was changed for spreadsheets put back."""
    file = folder / f"{name}.csv"
    if not file.is_file():
        if needed:
            remedy = "Put it back, or repeat the command that made this folder."
            raise InputError("The report needs this file.", str(file), remedy)
        return pd.DataFrame()
    table = pd.read_csv(file, encoding="utf-8-sig", dtype=str, keep_default_na=False)
    for column, cells in table.items():
        if column in _TEXT:
            table[column] = cells.str.replace(r"^'(\s*[=+\-@＝＋－＠])", r"\1", regex=True)
        elif column == "synthetic":
            table[column] = cells.str.lower() == "true"
        else:
            table[column] = [float(cell or "nan") for cell in cells]
    for column in {"unit", "limit_unit", "source"} & set(table):
        own = table[column].str.replace(r"\bu(?=(g|mol)/)", "µ", regex=True)
        table[column] = own.str.replace("+/-", "±")
    return table


def _assay(folder: Path, record: dict[str, Any], findings: tuple[Finding, ...]) -> Assay:
    meta, groups = store.read_groups(folder, None, ("posterior", "observed_data"))
    units = {analyte: Units(**own) for analyte, own in meta["units"].items()}
    for row in meta["parameters"]:
        # Format 1 has L/g/d whatever b is.
        if row["parameter"] == "ku" and not meta["linear"]:
            row["unit"] = units[row["analyte"]].power_law
    tables = {
        "parameters": pd.DataFrame(meta["parameters"]),
        "diagnostics": pd.DataFrame(meta["diagnostics"]),
        "data": groups["observed_data"].to_dataframe().reset_index(drop=True),
        "comparisons": _table(folder, "group_ratios"),
        "curves": _table(folder, "fitted_curves", needed=meta["kind"] != "assimilation"),
    }
    settings = record["settings"] | {"seed": record["seed"]}
    about = meta["kind"], meta["method"], settings, groups["posterior"]
    return Assay(*about, findings, record["checksums"], units, tables)


def _steady(folder: Path, record: dict[str, Any], findings: tuple[Finding, ...]) -> SteadyState:
    inputs = _table(folder, "steady_inputs", needed=True)
    _mend_ku(inputs)
    return SteadyState(
        name=folder.name,
        title=record.get("title") or _old_title(folder) or f"Scenarios in {folder.name}",
        table=_table(folder, "steady", needed=True),
        inputs=inputs,
        sensitivity=_table(folder, "steady_sensitivity"),
        grid=_table(folder, "steady_grid"),
        criteria=_table(folder, "criteria"),
        draws=xr.Dataset(coords={"draw": np.arange(record["settings"]["draws"])}),
        findings=findings,
        seed=record["seed"],
        checksums=record["checksums"],
    )


def _mend_ku(inputs: pd.DataFrame) -> None:
    """The first release wrote L/g/d for a ku that has an exponent beside it."""
    for _, case in inputs.groupby(["scenario", "analyte"]):
        levels = case.loc[case["unit"].str.endswith("/L") & (case["unit"] != "g/L"), "unit"]
        bent = case["input"].str.fullmatch(r"(.*\.)?b") & (case[["low", "high"]] != 1).any(axis=1)
        for name in case.loc[bent, "input"] if len(levels) else ():
            rows = case.index[case["input"] == name.removesuffix("b") + "ku"]
            inputs.loc[rows, "unit"] = Units(levels.iloc[0].removesuffix("/L")).power_law


def _old_title(folder: Path) -> str:
    """The first release kept the title only on the page."""
    page = folder / "report.html"
    text = page.read_text("utf-8", errors="replace") if page.is_file() else ""
    found = re.search("<title>(.*?)</title>", text)
    return html.unescape(found[1]) if found else ""


def _growth(folder: Path, record: dict[str, Any], findings: tuple[Finding, ...]) -> Growth:
    def of(row: dict[Any, Any]) -> Growth:
        numbers = row["median"], row["sd"], row["lower"], row["upper"], int(row["n"])
        return Growth(*numbers, row["site"])

    pooled, *others = _table(folder, "parameters", needed=True).to_dict("records")
    weights = _table(folder, "fitted_weights")
    return replace(
        of(pooled),
        findings=findings,
        checksums=record["checksums"],
        readings=tuple(zip(weights.get("time", ()), weights.get("weight", ()), strict=True)),
        groups={row["group"]: of(row) for row in others},
    )
