"""The model's routes and options, its priors, and any tissue limit."""

from contextlib import suppress
from typing import Any

from htmltools import Tag, TagChild, tags

from calib.app.pages.data_files import sites_of
from calib.app.pages.model_priors import prior_picture, priors_section
from calib.app.settings_file import mark, table_of, value_at
from calib.app.visit import Fields, Page, Visit, action
from calib.app.widgets import blocks, fitted
from calib.app.widgets.controls import Field, Settings, choice, form, plainly
from calib.app.widgets.edits import remover
from calib.app.widgets.limit_fields import limit_fields
from calib.app.widgets.notices import findings
from calib.app.widgets.study_state import readiness, study_settings, text_editor
from calib.errors import InputError
from calib.study.model_settings import CONDITIONS, ModelSettings
from calib.study.parameters import flows
from calib.study.routes import ROUTES


def _option(key: str, label: str, choices: dict[Any, str], hint: str = "") -> Field:
    return choice(
        key, label, {None: choices[ModelSettings.model_fields[key].default], **choices}, hint
    )


_POOLS = _option(
    "pools",
    "Pools in the animal",
    {1: "One", 2: "A fast and a slow one"},
    "Two if loss starts fast, then slows.",
)
_BASIS = _option(
    "water_basis",
    "The water tables hold",
    {None: "Not stated", "labile": "Labile (DGT)", "dissolved": "Dissolved", "total": "Total"},
)
_POOLING = _option(
    "pooling",
    "Rate constants at the sites",
    {"shared": "The same", "partial": "May differ (hierarchical)"},
)
_ERRORS = ("lognormal", "normal", "relative", "two-component", "student-t")
_REST = (
    _option("error", "Error model", {"auto": "Chosen from the data", **plainly(_ERRORS)}),
    _option(
        "initial",
        "Initial tissue concentration",
        {
            "estimate": "Estimated",
            "shared": "Estimated, one for all sites",
            "observed": "As measured",
        },
    ),
    _option("efflux", "Efflux", {"shared": "One rate constant", "by-route": "One for each route"}),
    Field("decay_half_life", "Half-life of a radiotracer", hint="Such as 245 d."),
    Field("freundlich", "Uptake from water follows a power of its level", "flag"),
    Field("assimilation", "Uptake from food is assimilation times ingestion", "flag"),
    Field("background", "A background concentration is never lost", "flag"),
)
_REFERENCES = {
    "temperature": Field(
        "reference_temperature", "Reference temperature (°C)", "number", empty="20"
    ),
    "salinity": Field("reference_salinity", "Reference salinity", "number", empty="25"),
}


@action
def add_metabolite(visit: Visit, fields: Fields) -> None:
    if not (fields["column"] and fields["parent"]):
        raise InputError("Name the metabolite's column, and what it is formed from.")
    visit.save("study", ("metabolites", fields["column"]), fields["parent"], mark(None))


def _table(settings: Settings, key: str) -> dict[str, Any]:
    given = settings.document.get(key)
    return given if isinstance(given, dict) else {}


def _routes(settings: Settings, routes: list[str]) -> TagChild:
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


def _structure(settings: Settings, routes: list[str], several: bool) -> Tag:
    given, under, shape = _table(settings, "model"), ("model",), ModelSettings()
    with suppress(ValueError):
        shape = ModelSettings(**{key: given[key] for key in ("pools", "efflux") if key in given})
    rates = plainly(flows(shape, routes, _table(settings, "metabolites")))
    main = [_POOLS, *[_BASIS] * ("water" in routes), *[_POOLING] * (several or "pooling" in given)]
    if given.get("pooling") == "partial" or "pooled" in given:
        main.append(
            Field(
                "pooled",
                "Rate constants that may differ",
                "ticks",
                "None ticked means uptake.",
                "",
                rates,
            )
        )
    following = [
        spec
        for name in CONDITIONS
        for spec in (
            Field(name, f"Rate constants that follow {name}", "ticks", choices=rates),
            _REFERENCES[name],
        )
    ]
    unsure = [
        Field(
            f"exposure_error.{name}",
            f"Uncertainty of the {name} level",
            "number",
            "An SD of its log, such as 0.2.",
        )
        for name in routes
    ]
    return blocks.section(
        "Uptake and loss",
        tags.div(_routes(settings, routes)),
        settings.fields(under, *main),
        blocks.fold(
            "Temperature and salinity",
            tags.p("Give each site's level, or its logger's table, under Data.", class_="hint"),
            settings.fields(under, *following),
            open=any(name in given for name in CONDITIONS),
        ),
        _metabolites(settings),
        blocks.fold(
            "Error model, initial concentration and the rest",
            settings.fields(under, *unsure, *_REST),
        ),
    )


def _limits(settings: Settings, routes: list[str], name: str) -> Tag:
    own = [table_of(settings.document, "criteria", name)[1]] if name else []
    stated, model = _table(settings, "criteria"), _table(settings, "model")
    conditions = [each for each in CONDITIONS if model.get(each)]
    folds = []
    for analyte in dict.fromkeys([*stated, *own]):
        keys = "criteria", analyte
        fields = limit_fields(settings, keys, routes, conditions, _table(settings, "metabolites"))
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
    sites = sites_of(settings.document)
    routes = [route for route in ROUTES if any(route in site for site in sites.values())]
    name, picker = fitted.picked(visit, study.analytes) if study else ("", None)
    left = [
        _structure(settings, routes, len(study.sites if study else sites) > 1),
        _limits(settings, routes, name),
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
