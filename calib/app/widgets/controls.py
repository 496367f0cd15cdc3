"""Fields that save a setting as it is changed, and forms that call an action."""

import datetime as dt
import json
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from htmltools import Tag, tags

from calib.app.confinement import Keys
from calib.app.settings_file import mark, value_at
from calib.app.uploads import LIMIT, TOO_LARGE
from calib.app.visit import Action, Visit, action_name, identity
from calib.app.widgets.notices import Unplaced, findings
from calib.errors import Finding

UPLOAD = "upload"
# The tick that writes an empty list.
NONE_OF_THEM = ""


@dataclass(frozen=True)
class Field:
    """``kind`` is text, number, date, list, lines, flag, choice or ticks.

    ``key`` may be dotted. ``empty`` says what holds when nothing is typed.
    """

    key: str
    label: str
    kind: str = "text"
    hint: str = ""
    empty: str = ""
    choices: Mapping[Any, str] = field(default_factory=dict)


def choice(key: str, label: str, choices: Mapping[Any, str], hint: str = "") -> Field:
    """The choice None leaves the key out."""
    return Field(key, label, "choice", hint, choices=choices)


def plainly(names: Iterable[str]) -> dict[Any, str]:
    return {name: name for name in names}


def parsed(kind: str, sent: Any) -> Any:
    """What a control sent, as a setting. Text that is no number stays text, for calib to refuse."""
    if kind == "choice":
        return json.loads(sent or "null")
    if kind == "ticks":
        return [name for name in sent if name != NONE_OF_THEM] if sent else None
    if kind in ("flag", "lines"):
        return sent or None
    text = str(sent).strip()
    if kind == "list":
        return [item.strip() for item in text.split(";") if item.strip()] or None
    if kind == "number" and re.fullmatch(r"[+-]?(\d{1,15}\.?\d*|\.\d+)([eE][+-]?\d\d?)?", text):
        return int(text) if text.lstrip("+-").isdigit() else float(text)
    if kind == "date":
        with suppress(ValueError):
            return (dt.date if len(text) <= 10 else dt.datetime).fromisoformat(text)
    return text or None


def control(spec: Field, id: str, value: Any, said: Iterable[Finding] = (), **attrs: Any) -> Tag:
    """A labelled control, with its hint and its findings."""
    said = list(said)
    wrong = any(each.severity == "error" for each in said)
    attrs |= {
        "id": id,
        "aria_describedby": f"{id}-about",
        "aria_invalid": "true" if wrong else None,
    }
    hint = tags.p(spec.hint, class_="hint") if spec.hint else None
    about = tags.div(hint, findings(said, place=False), id=f"{id}-about")
    label, classes = tags.label(spec.label, for_=id), f"field {spec.kind}"
    if said:
        classes += " noted"
    if spec.kind == "ticks":
        ticked = [value] if isinstance(value, str) else value if isinstance(value, list) else []
        if value == [] and NONE_OF_THEM in spec.choices:
            ticked = [NONE_OF_THEM]
        names = {**spec.choices} | {str(n): str(n) for n in ticked if n not in spec.choices}
        boxes = [
            tags.label(tags.input(type="checkbox", value=name, checked=name in ticked), text)
            for name, text in names.items()
        ]
        attrs["aria_invalid"] = None
        return tags.fieldset(tags.legend(spec.label), *boxes, about, class_=classes, **attrs)
    if spec.kind == "flag":
        box = tags.input(type="checkbox", checked=value is True, **attrs)
        return tags.div(box, label, about, class_=classes)
    return tags.div(label, _entry(spec, value, attrs), about, class_=classes)


def _entry(spec: Field, value: Any, attrs: dict[str, Any]) -> Tag:
    if spec.kind == "choice":
        # A default has two spellings, left out and written, and is listed once.
        by_text = {text: name for name, text in spec.choices.items()}
        by_text |= {text: name for name, text in spec.choices.items() if name == value}
        known = [(name, text) for text, name in by_text.items()]
        if value is not None and value not in [name for name, _ in known]:
            known.append((value, str(value)))
        options = (
            tags.option(text, value=json.dumps(name, default=str), selected=name == value)
            for name, text in known
        )
        return tags.select(*options, **attrs)
    if spec.kind == "lines":
        # The browser drops a first newline.
        return tags.textarea(f"\n{value or ''}", rows=8, spellcheck="false", **attrs)
    if isinstance(value, Mapping):
        return tags.input(value="Set in the file's text", readonly=True, **attrs)
    text = "; ".join(map(str, value)) if isinstance(value, list | tuple) else value
    shown = "" if text is None else str(text)
    shown = shown.removesuffix(".0") if isinstance(value, float) else shown
    return tags.input(value=shown, placeholder=spec.empty or None, autocomplete="off", **attrs)


@dataclass(frozen=True)
class Settings:
    """Controls on one of a study's files. ``live`` ones save at each pause in typing."""

    visit: Visit
    file: str
    document: Mapping[str, Any]
    unplaced: Unplaced = field(default_factory=Unplaced)
    live: bool = False

    def field(self, under: Keys, spec: Field) -> Tag:
        keys = (*under, *spec.key.split("."))
        id, value = "set-" + identity(self.file, keys), value_at(self.document, keys)
        said = [*self.visit.said.get(id, ()), *self.unplaced.under(keys)]
        target = json.dumps([self.file, keys, spec.kind])
        attrs = {"data_setting": target, "data_seen": mark(value), "data_live": self.live}
        return control(spec, id, value, said, **attrs)

    def fields(self, under: Keys, *specs: Field) -> Tag:
        return tags.div([self.field(under, spec) for spec in specs], class_="fields")


def form(
    visit: Visit,
    does: Action,
    button: str,
    *asks: Field | tuple[Field, Any] | Tag,
    given: Mapping[str, Any] | None = None,
    look: str = "",
    about: str = "",
    clear: bool = False,
    **hidden: Any,
) -> Tag:
    """A button, after any fields, each alone or with its first value.

    The action also gets ``given``, which tells this form from its like, and ``hidden``.
    ``about`` completes the button's words for those who cannot see what it stands beside.
    """
    id, parts = identity(action_name(does), given), []
    for each in asks:
        if not isinstance(each, Tag):
            spec, value = each if isinstance(each, tuple) else (each, None)
            named: dict[str, Any] = {"data_name": spec.key, "data_kind": spec.kind}
            each = control(spec, f"{id}-{spec.key}", value, **named)
        parts.append(each)
    unseen = tags.span(f" {about}", class_="unseen") if about else None
    return tags.form(
        *parts,
        tags.button(button, unseen, class_=look or None),
        findings(visit.said.get(id, ())),
        id=id,
        class_="asks" if asks else "lone",
        data_action=action_name(does),
        data_given=json.dumps({**(given or {}), **hidden}, default=str),
        data_clear=clear,
    )


def uploader(visit: Visit, label: str, suffixes: Iterable[str], several: bool = True) -> Tag:
    """Shiny's file input, stretched so that files can be dropped anywhere on it."""
    limits: dict[str, Any] = {"data_limit": LIMIT, "data_too_large": TOO_LARGE}
    zone = tags.div(
        tags.label(label, for_=UPLOAD),
        tags.input(id=UPLOAD, type="file", multiple=several, accept=",".join(suffixes), **limits),
        tags.p(f"Up to {LIMIT / 1e6:g} MB each.", class_="hint"),
        tags.div(tags.div(class_="progress-bar"), id=f"{UPLOAD}_progress", role="status"),
        class_="drop form-group input-group",
        id="drop",
        data_shiny=True,
    )
    return tags.div(zone, findings(visit.said.get(UPLOAD, ())), id="uploads")
