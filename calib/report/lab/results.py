"""Writes a laboratory or steady-state result: tables, figures, report.html and run.json."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from calib import store
from calib.errors import InputError
from calib.figures import lab as lab_figures
from calib.files import staged
from calib.lab.assay import Assay
from calib.lab.growth import Growth
from calib.lab.steady import SteadyState
from calib.report.images import checked_formats, render, write_images
from calib.report.lab import overview, sentences
from calib.report.lab.saved import Result, holds_field_fit, read_result
from calib.report.outputs import density_of, write_record, write_tables
from calib.report.page import write_page

# What an earlier result may have left, and this one may not write again.
_OWN_TABLES = (
    *("group_ratios", "fitted_curves", "fitted_weights"),
    *("steady_sensitivity", "steady_grid", "criteria"),
)
_OWN_FIGURES = (
    *("retention-*", "influx-*", "assimilation-*", "growth.*"),
    *("scenarios-*", "tornado-*", "map-*"),
)


@dataclass(frozen=True)
class _Contents:
    template: str
    title: str
    tables: Mapping[str, pd.DataFrame]
    figures: Mapping[str, Figure] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)
    sampled: Mapping[str, str] = field(default_factory=dict)


def write_report(
    result: Result,
    out: str | Path,
    *,
    formats: Sequence[str] = ("png",),
    command: str = "calib.lab.write_report",
) -> Path:
    """Write all that the matching command writes into the folder ``out``. Returns report.html.

    Parameters
    ----------
    formats
        ``"svg"`` or ``"pdf"``, for figures beside the PNGs.
    command
        What run.json records as having made the result.
    """
    formats, contents = checked_formats(formats), _contents(result)
    _spare_field_fit(Path(out))
    outdates = [f"{name}.csv" for name in _OWN_TABLES] + [f"figures/{n}" for n in _OWN_FIGURES]
    settings, versions = dict(contents.settings), store.versions()
    with staged(out, outdates) as folder:
        if isinstance(result, Assay):
            result.save(folder)
        write_tables(folder, {name: t for name, t in contents.tables.items() if not t.empty})
        write_record(
            folder,
            command=command,
            seed=settings.pop("seed", None),
            **contents.sampled,
            settings=settings,
            warnings=[str(finding) for finding in result.findings],
            versions=versions,
            checksums=result.checksums,
            title=contents.title,
        )
        _write_page(folder, result, contents, formats, versions)
    return Path(out) / "report.html"


def remake_report(
    folder: str | Path, out: str | Path | None = None, *, formats: Sequence[str] = ("png",)
) -> Path:
    """Remake report.html and figures/ from an output folder, there or in the folder ``out``."""
    return write_again(*read_result(Path(folder)), Path(out or folder), formats)


def write_again(
    result: Result, versions: Mapping[str, str], out: Path, formats: Sequence[str]
) -> Path:
    """The page and figures of a result that was read back. ``out`` may name the page alone."""
    formats = checked_formats(formats)
    alone = out.suffix.lower() in (".html", ".htm") and not out.is_dir()
    page = out if alone else out / "report.html"
    if page.name == "report.html":
        _spare_field_fit(page.parent)
    with staged(page.parent) as folder:
        _write_page(folder, result, _contents(result), formats, versions, page.name, alone)
    return page


def _write_page(
    folder: Path,
    result: Result,
    contents: _Contents,
    formats: Sequence[str],
    versions: Mapping[str, str],
    name: str = "report.html",
    alone: bool = False,
) -> None:
    images = {key: render(figure, formats) for key, figure in contents.figures.items()}
    if not alone or len(formats) > 1:
        write_images(folder, images)
    write_page(
        folder / name,
        contents.template,
        title=contents.title,
        result=result,
        words=sentences,
        overview=overview,
        images={key: image["png"] for key, image in images.items()},
        versions=versions,
    )


def _spare_field_fit(out: Path) -> None:
    """It would be lost, or left beside a report that is not its own."""
    if holds_field_fit(out):
        remedy = "Choose another folder with --out."
        raise InputError("This folder holds a field fit.", str(out), remedy)


def _contents(result: Result) -> _Contents:
    if isinstance(result, Assay):
        return _assay(result)
    if isinstance(result, SteadyState):
        return _steady(result)
    if isinstance(result, Growth):
        return _growth(result)
    remedy = "For a field fit, use calib.write_report."
    raise InputError("This is not a laboratory or steady-state result.", "", remedy)


def _growth(growth: Growth) -> _Contents:
    weights = pd.DataFrame(growth.readings, columns=["time", "weight"])
    return _Contents(
        "lab_growth.html",
        f"Growth in {', '.join(filter(None, [*growth.checksums, growth.site]))}",
        {"parameters": growth.parameters, "fitted_weights": weights},
        {"growth": lab_figures.growth(growth)} if growth.readings else {},
    )


def _assay(assay: Assay) -> _Contents:
    analytes = assay.parameters["analyte"].unique()
    return _Contents(
        "lab_assay.html",
        ": ".join([f"{assay.kind.capitalize()} assay", *assay.checksums]),
        {
            "parameters": assay.parameters,
            "diagnostics": assay.diagnostics,
            "group_ratios": assay.comparisons,
            "fitted_readings": assay.data,
            "fitted_curves": assay.curves,
        },
        {f"{assay.kind}-{name}": lab_figures.assay(assay, name) for name in analytes},
        assay.settings,
        {name: density_of(kinds) for name, kinds in assay._tables.get("densities", {}).items()},
    )


def _steady(result: SteadyState) -> _Contents:
    analytes = result.table["analyte"].unique()
    figures = {f"scenarios-{name}": lab_figures.scenarios(result, name) for name in analytes}
    for kind, table, draw in (
        ("tornado", result.sensitivity, lab_figures.tornado),
        ("map", result.grid, lab_figures.sensitivity_map),
    ):
        for scenario, analyte in (
            [] if table.empty else table.groupby(["scenario", "analyte"]).groups
        ):
            figures[f"{kind}-{analyte} {scenario}"] = draw(result, scenario, analyte)
    criteria = result.criteria
    if not criteria.empty:
        # The columns that a field fit's criteria.csv starts with come first here too.
        criteria = criteria[[*criteria.columns.drop("scenario"), "scenario"]]
    tables = {
        "steady": result.table,
        "steady_inputs": result.inputs,
        "steady_sensitivity": result.sensitivity,
        "steady_grid": result.grid,
        "criteria": criteria,
    }
    settings = {"seed": result.seed, "draws": result.draws.sizes["draw"]}
    return _Contents("lab_steady.html", result.title, tables, figures, settings)
