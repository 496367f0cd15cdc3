"""Buttons that change the study file: a finding's fixes, and any other prepared edit."""

from collections.abc import Mapping, Sequence
from typing import Any

from htmltools import Tag, tags

from calib.app.confinement import Keys
from calib.app.settings_file import changed_outside, mark, put, value_at
from calib.app.visit import Fields, Visit, action
from calib.app.widgets.controls import Field, Settings, form
from calib.app.widgets.notices import finding
from calib.errors import Finding, Fix, InputError
from calib.study.loading.fix_lines import changes_of


@action
def apply(visit: Visit, fields: Fields) -> None:
    """Each change is a key path, and a value or the name of the field that gives it."""
    settings, changes = visit.file(fields["file"]), fields["changes"]
    if any(asked and fields[asked] is None for _, _, asked in changes):
        raise InputError("Fill this in first.")
    with settings.editing() as document:
        if _seen(document.unwrap(), changes) != fields["seen"]:
            raise changed_outside(settings.path.name)
        for keys, value, asked in changes:
            put(document, tuple(keys), fields[asked] if asked else value)


def _seen(document: Mapping[str, Any], changes: Sequence[Any]) -> str:
    return mark([value_at(document, keys) for keys, *_ in changes])


def _button(settings: Settings, label: str, changes: list[Any], *asks: Field, **more: Any) -> Tag:
    given = {"file": settings.file, "changes": changes, "beside": more.pop("beside", "")}
    seen = _seen(settings.document, changes)
    return form(settings.visit, apply, label, *asks, given=given, seen=seen, **more)


def remover(settings: Settings, keys: Keys, about: str, label: str = "Remove") -> Tag:
    return _button(settings, label, [(keys, None, "")], look="minor", about=about)


def _fix(settings: Settings, found: Finding, fix: Fix) -> Tag:
    changes = []
    asks: dict[Keys, Field] = {}
    depth = len(found.paths(fix)[0])
    for keys, value in changes_of(settings.document, found, fix):
        inner = keys[depth:]
        if value is None and inner not in asks:
            kind, empty = ("date", "YYYY-MM-DD") if fix.key == ("start",) else ("text", "")
            label = ": ".join((fix.label, *inner))
            asks[inner] = Field(f"value{len(asks)}", label, kind, empty=empty)
        changes.append((keys, value, asks[inner].key if value is None else ""))
    label = "Save" if asks else fix.label
    return _button(settings, label, changes, *asks.values(), beside=str(found))


def with_fixes(settings: Settings, found: Sequence[Finding]) -> Tag:
    """Each finding over the buttons that settle it."""
    shown = []
    for each in found:
        fixes = [_fix(settings, each, fix) for fix in each.fixes if each.tables]
        row = tags.div(fixes, class_="row") if fixes else None
        shown.append(finding(each, row, remedy=not fixes))
    return tags.div(shown, class_="said", aria_live="polite")
