"""Buttons that change the study file: a finding's fixes, and any other prepared edit."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from htmltools import Tag, tags

from calib.app.confinement import Keys
from calib.app.settings_file import changed_outside, mark, put, value_at
from calib.app.visit import Fields, Visit, action
from calib.app.widgets.controls import Field, Settings, form
from calib.app.widgets.notices import finding
from calib.errors import Finding, Fix, InputError
from calib.study.loading.fix_lines import GROWING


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


def _leaves(value: Any, keys: Keys = ()) -> Iterator[tuple[Keys, Any]]:
    if isinstance(value, Mapping):
        for key, inner in value.items():
            yield from _leaves(inner, (*keys, key))
    else:
        yield keys, value


def _fix(settings: Settings, found: Finding, fix: Fix) -> Tag:
    changes, asks = [], []
    for at, (inner, value) in enumerate(_leaves(fix.value)):
        asked = f"value{at}" * (value is None)
        if asked:
            kind = "date" if fix.key == ("start",) else "text"
            label = ": ".join((fix.label, *inner))
            asks.append(Field(asked, label, kind, empty="YYYY-MM-DD" * (kind == "date")))
        for path in found.paths(fix):
            old = value_at(settings.document, (*path, *inner)) if fix.key[0] in GROWING else None
            before = old if isinstance(old, list) else [] if old is None else [old]
            new = list(dict.fromkeys([*before, *value])) if before else value
            changes.append(((*path, *inner), new, asked))
    return _button(settings, "Save" if asks else fix.label, changes, *asks, beside=str(found))


def with_fixes(settings: Settings, found: Sequence[Finding]) -> Tag:
    """Each finding over the buttons that settle it."""
    shown = []
    for each in found:
        fixes = [_fix(settings, each, fix) for fix in each.fixes if each.tables]
        row = tags.div(fixes, class_="row") if fixes else None
        shown.append(finding(each, row, remedy=not fixes))
    return tags.div(shown, class_="said", aria_live="polite")
