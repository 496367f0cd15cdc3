"""The model's routes and options, its priors, and any tissue limit."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from typing import Any

from htmltools import Tag, TagChild, tags

import calib
from calib.app.pages.data_files import sites_of
from calib.app.pages.model_priors import prior_picture, priors_section
from calib.app.settings_file import mark, table_of, value_at
from calib.app.visit import Fields, Page, Visit, action
from calib.app.widgets import blocks, fitted
from calib.app.widgets.controls import Field, Settings, form
from calib.app.widgets.edits import remover
from calib.app.widgets.notices import findings
from calib.app.widgets.setting_forms import settings_form
from calib.app.widgets.study_state import readiness, study_settings, text_editor
from calib.errors import InputError
from calib.study.description.assembly import describe
from calib.study.description.specification import Specification
from calib.study.model_settings import CriterionSettings, ModelSettings
from calib.study.routes import ROUTES
from calib.study.setting_labels import Outline
from calib.tables.unit_spelling import split_header


@action
def add_metabolite(visit: Visit, fields: Fields) -> None:
    if not (fields["column"] and fields["parent"]):
        raise InputError("Name the metabolite's column, and what it is formed from.")
    visit.save("study", ("metabolites", fields["column"]), fields["parent"], mark(None))


def _table(settings: Settings, key: str) -> dict[str, Any]:
    given = settings.document.get(key)
    return given if isinstance(given, dict) else {}


def _routes(settings: Settings, routes: Collection[str]) -> TagChild:
    said = [
        tags.li(f"{ROUTES[name].label}, with the rate constant ", tags.strong(ROUTES[name].rate))
        for name in routes
    ]
    link = tags.a("Data", href=settings.visit.link("data"))
    return [
        tags.p("The animals take the chemical up from:" if routes else "There is no route yet."),
        tags.ul(said) if said else None,
        tags.p("Each exposure table under ", link, " is a route.", class_="hint"),
    ]


def _metabolites(settings: Settings) -> Tag:
    named = _table(settings, "metabolites")
    rows = [
        tags.div(
            tags.div(
                f"{name}, from {parent}",
                remover(settings, ("metabolites", name), name),
                class_="row",
            ),
            findings(settings.unplaced.under(("metabolites", name)), place=False),
        )
        for name, parent in named.items()
    ]
    asks = Field("column", "Its column in the tissue table"), Field("parent", "Formed from")
    adding = form(settings.visit, add_metabolite, "Add", *asks, clear=True, about="the metabolite")
    general = findings(settings.unplaced.under(("metabolites",)), place=False)
    return blocks.fold("Metabolites", tags.div(rows), general, adding, open=bool(named))


def _outline(settings: Settings, study: "calib.Study | None") -> Outline:
    sites, model = sites_of(settings.document), _table(settings, "model")
    routes = [route for route in ROUTES if any(route in site for site in sites.values())]
    metabolites = list(_table(settings, "metabolites"))
    return Outline(
        routes,
        _rate_constants(model, routes, metabolites),
        metabolites,
        _other_columns(study) if study else (),
        len(study.sites if study else sites),
        model,
    )


def _rate_constants(
    written: dict[str, Any], routes: list[str], metabolites: list[str]
) -> list[str]:
    """One wrong setting must not hide the rate constants that the others give."""
    asked = Specification("", tuple(routes), metabolites=dict.fromkeys(metabolites, ""))
    model = describe(asked)
    for key, value in written.items():
        with suppress(ValueError):
            valid = asked.settings.model_dump(exclude_defaults=True)
            more = replace(asked, settings=ModelSettings(**valid, **{key: value}))
            model, asked = describe(more), more
    return model.rate_constants


def _other_columns(study: "calib.Study") -> list[str]:
    entries = study.account.query("table == 'tissue' and role not in ('time', 'values')")
    return list(dict.fromkeys(split_header(header)[0] for header in entries["column"] if header))


def _structure(settings: Settings, outline: Outline) -> Tag:
    return blocks.section(
        "Uptake and loss",
        tags.div(_routes(settings, outline.routes)),
        settings_form(settings, ("model",), ModelSettings, outline),
        _metabolites(settings),
    )


def _limits(settings: Settings, outline: Outline, name: str) -> Tag:
    own = [table_of(settings.document, "criteria", name)[1]] if name else []
    stated, folds = _table(settings, "criteria"), []
    for analyte in dict.fromkeys([*stated, *own]):
        keys = "criteria", analyte
        fields = settings_form(settings, keys, CriterionSettings, outline)
        limit = value_at(settings.document, (*keys, "limit")) or "none"
        removing = (
            remover(settings, keys, f"of {analyte}", "Remove the limit")
            if analyte in stated
            else None
        )
        said = findings(settings.unplaced.under(keys), place=False)
        folds.append(
            blocks.fold([tags.strong(analyte), f": {limit}"], said, fields, removing, key=keys)
        )
    later = tags.p("For a criterion. You can also try limits after the fit.")
    return blocks.section("Tissue limits", later, folds)


def _view(visit: Visit) -> TagChild:
    checked = visit.folder.check()
    settings, study = study_settings(visit, checked), checked.study
    outline = _outline(settings, study)
    name, picker = fitted.picked(visit, study.analytes) if study else ("", None)
    left = [
        _structure(settings, outline),
        _limits(settings, outline, name),
        text_editor(visit),
    ]
    picture = (
        prior_picture(visit, study, name)
        if study
        else tags.p("This is drawn once the study is ready.")
    )
    right = [
        blocks.section("What the priors predict", tags.div(picker), picture),
        priors_section(settings, study, table_of(settings.document, "priors", name), name),
    ]
    python = [
        f"study = calib.load_study({visit.study!r})",
        "print(calib.priors(study), calib.prior_predictive(study))",
    ]
    return [
        tags.p("The defaults suit most studies.", class_="lead"),
        readiness(settings, checked, "model", "fit"),
        blocks.columns(left, right),
        blocks.repeat(
            visit,
            [blocks.command("priors", visit.study, "--out", f"{visit.study}/results-priors")],
            python,
        ),
    ]


PAGE = Page("Model", _view)
