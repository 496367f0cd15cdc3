"""One analyte's priors, and what they predict before the data are used."""

from functools import lru_cache
from typing import Any

from htmltools import Tag, TagChild, tags

import calib
from calib.app.confinement import Keys
from calib.app.settings_file import mark, value_at
from calib.app.visit import Fields, Visit, action
from calib.app.widgets import blocks
from calib.app.widgets.controls import Field, Settings, choice, control, form
from calib.app.widgets.edits import remover
from calib.app.widgets.notices import findings
from calib.errors import InputError
from calib.inference.calibrate import pose_all
from calib.inference.fit import prior_table
from calib.model.derived import unit_of
from calib.study.data_settings import check
from calib.study.priors import ARGUMENT_LABELS, FAMILIES, FAMILY_LABELS, Prior


@action
def set_prior(visit: Visit, fields: Fields) -> str:
    given = {key: fields[key] for key in ("dist", *FAMILIES[fields["dist"]], "source")}
    prior = {key: value for key, value in given.items() if value is not None}
    check(Prior, prior, "")
    visit.save("study", tuple(fields["keys"]), prior, fields["seen"])
    return "Saved."


@lru_cache(16)
def _stated(study: "calib.Study", name: str) -> list[dict[Any, Any]]:
    problem = pose_all(study, name)[name]
    return [
        row
        | {"label": problem.model[key].label, "unit": unit_of(problem, key)}
        | {"now": problem.priors[key].model_dump()}
        for row in prior_table({name: problem}).to_dict("records")
        for key in [row["parameter"]]
    ]


def _editor(settings: Settings, keys: Keys, now: dict[str, Any]) -> Tag:
    own = value_at(settings.document, keys)
    arguments = [
        control(
            Field(key, label, "number"),
            f"prior-{mark(keys)}-{key}",
            now.get(key),
            data_name=key,
            data_kind="number",
        ).add_class(" ".join(["argument", *(f"of-{d}" for d in FAMILIES if key in FAMILIES[d])]))
        for key, label in ARGUMENT_LABELS.items()
    ]
    return form(
        settings.visit,
        set_prior,
        "Save",
        (choice("dist", "What you know", FAMILY_LABELS), now.get("dist")),
        *arguments,
        (Field("source", "Source, for the report"), value_at(own, ("source",))),
        given={"keys": keys},
        about=f"the prior of {keys[-1]}",
        seen=mark(own),
    )


def _prior(settings: Settings, keys: Keys, row: dict[Any, Any]) -> Tag:
    name, own = row["parameter"], value_at(settings.document, keys) is not None
    unit = row["unit"]
    title: TagChild = [
        tags.strong(name),
        f" {row['label']}",
        f" ({unit})" if unit else "",
        f": {row['prior']}",
    ]
    return blocks.fold(
        title,
        tags.p(row["source"], class_="hint"),
        _editor(settings, keys, row["now"]),
        remover(settings, keys, f"for {name}", "Back to the default") if own else None,
        findings(settings.unplaced.under(keys), place=False),
        key=keys,
    )


def priors_section(settings: Settings, study: "calib.Study | None", under: Keys, name: str) -> Tag:
    content: TagChild
    try:
        rows = _stated(study, name) if study else []
        content = [_prior(settings, (*under, row["parameter"]), row) for row in rows]
    except InputError as error:
        content = findings(error.findings)
    written = value_at(settings.document, ("priors",))
    tables = (
        {k: v for k, v in written.items() if isinstance(v, dict)}
        if isinstance(written, dict)
        else {}
    )
    wrong = [
        tags.div(findings(found), remover(settings, ("priors", table, key), f"the prior of {key}"))
        for table, entries in tables.items()
        for key in entries
        if "dist" not in entries and (found := settings.unplaced.under(("priors", table, key)))
    ]
    return blocks.section(
        "Priors",
        tags.p(
            "What is assumed before your data. The defaults are wide. "
            "Change one only if other work gives you grounds."
        ),
        tags.div(content),
        wrong,
    )


def prior_picture(visit: Visit, study: "calib.Study", name: str) -> Tag:
    def draw() -> Any:
        return calib.figures.prior_predictive(
            calib.prior_predictive(study, analytes=name), study, name
        )

    caption = (
        "The measurements should lie within the bands. If not, check the units and the priors."
    )
    return blocks.figure(visit, f"{name}: what the priors predict", caption, study, draw)
