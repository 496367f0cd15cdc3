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
from calib.inference.fit_file import KIND as FIELD
from calib.lab.assay import Assay
from calib.lab.growth import Growth
from calib.lab.steady import SteadyState
from calib.report.images import checked_formats, render, write_images
from calib.report.lab import sentences
from calib.report.outputs import density_of, write_record, write_tables
from calib.report.page import write_page

# What an earlier result may have left, and this one may not write again.
_OWN_TABLES = ("group_ratios", "fitted_curves", "steady_sensitivity", "steady_grid", "criteria")
_OWN_FIGURES = ("retention", "influx", "assimilation", "scenarios", "tornado", "map")


@dataclass(frozen=True)
class _Contents:
    title: str
    tables: Mapping[str, pd.DataFrame]
    figures: Mapping[str, Figure] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)
    sampled: Mapping[str, str] = field(default_factory=dict)


def write_report(
    result: Assay | SteadyState | Growth,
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
    formats = checked_formats(formats)
    if isinstance(result, Assay):
        contents, template = _assay(result), "lab_assay.html"
    elif isinstance(result, SteadyState):
        contents, template = _steady(result), "lab_steady.html"
    elif isinstance(result, Growth):
        title = f"Growth in {', '.join(filter(None, [*result.checksums, result.site]))}"
        contents = _Contents(title, {"parameters": result.parameters})
        template = "lab_growth.html"
    else:
        remedy = "For a field fit, use calib.write_report."
        raise InputError("This is not a laboratory or steady-state result.", "", remedy)
    _spare_field_fit(Path(out))
    images = {name: render(figure, formats) for name, figure in contents.figures.items()}
    outdates = [f"{name}.csv" for name in _OWN_TABLES] + [f"figures/{n}-*" for n in _OWN_FIGURES]
    settings, versions = dict(contents.settings), store.versions()
    with staged(out, outdates) as folder:
        if isinstance(result, Assay):
            result.save(folder)
        write_tables(folder, {name: t for name, t in contents.tables.items() if not t.empty})
        write_images(folder, images)
        write_record(
            folder,
            command=command,
            seed=settings.pop("seed", None),
            **contents.sampled,
            settings=settings,
            warnings=[str(finding) for finding in result.findings],
            versions=versions,
            checksums=result.checksums,
        )
        write_page(
            folder / "report.html",
            template,
            title=contents.title,
            result=result,
            words=sentences,
            images={name: image["png"] for name, image in images.items()},
            versions=versions,
        )
    return Path(out) / "report.html"


def _spare_field_fit(out: Path) -> None:
    """It would be lost, or left beside a report that is not its own."""
    try:
        saved = store.read_groups(out / store.FILE_NAME, None, ())[0]["kind"]
    except InputError:
        return
    if saved == FIELD:
        remedy = "Choose another folder with --out."
        raise InputError("This folder holds a field fit.", str(out), remedy)


def _assay(assay: Assay) -> _Contents:
    analytes = assay.parameters["analyte"].unique()
    return _Contents(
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
        {name: density_of(kinds) for name, kinds in assay._tables["densities"].items()},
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
    return _Contents(result.title, tables, figures, settings)
