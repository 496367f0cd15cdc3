"""Bringing tables in, and saying what each is for."""

import shutil
from itertools import count
from pathlib import Path
from typing import Any

from htmltools import Tag, TagChild, tags

import calib
from calib.app.confinement import TABLES, inside, safe_name
from calib.app.settings_file import mark, put, value_at
from calib.app.sheets import Glimpse, glimpses
from calib.app.uploads import TABLE_SUFFIXES, add_file
from calib.app.visit import Fields, Go, Visit, action, address
from calib.app.widgets import blocks
from calib.app.widgets.controls import Field, Settings, choice, form, uploader
from calib.app.widgets.notices import findings
from calib.app.workspace import unused_folder
from calib.errors import InputError
from calib.folders.writing import write_new
from calib.study.routes import ROUTES

KINDS = {kind: kind.capitalize() for kind in TABLES} | {r.name: r.label for r in ROUTES.values()}
KINDS["growth"] = "Weights"
_MOSAIC = (
    Field("exposure_ends", "Exposure ends at", "number", "In the file's unit of time."),
    choice(
        "time_unit", "Times are in", {None: "Choose", "h": "hours", "d": "days", "week": "weeks"}
    ),
    Field("analyte", "Chemical", empty="chemical"),
    Field("metabolites", "Keep its metabolites", "flag"),
    Field("like_mosaic", "Use MOSAIC's priors and error model", "flag"),
)


def sites_of(document: Any) -> dict[str, dict[str, Any]]:
    sites = value_at(document, ("sites",))
    named = sites.items() if isinstance(sites, dict) else ()
    return {name: site for name, site in named if isinstance(site, dict)}


def receive(visit: Visit, name: str, file: Path) -> str:
    return add_file(visit.folder, name, file.read_bytes())


@action
def paste(visit: Visit, fields: Fields) -> str:
    if not fields["cells"]:
        raise InputError("There are no cells.", "", "Copy them with their headers, and paste.")
    unused = (
        n for n in map("pasted-{}".format, count(1)) if not [*visit.folder.path.glob(f"{n}.*")]
    )
    name = safe_name(fields["name"] or "") or next(unused)
    suffix = ".tsv" if "\t" in fields["cells"] else ".csv"
    return add_file(visit.folder, name + suffix, fields["cells"].encode(errors="replace"))


@action
def use(visit: Visit, fields: Fields) -> None:
    if not (fields["kind"] and fields["sites"]):
        raise InputError("Choose what it holds, and name its site.")
    source = (
        {"file": fields["file"], "sheet": fields["sheet"]} if fields["sheet"] else fields["file"]
    )
    with visit.folder.settings.editing() as document:
        for site in fields["sites"]:
            keys = "sites", site, fields["kind"]
            if value_at(document, keys) not in (None, 0):
                problem = f"Site {site} already has its {KINDS[fields['kind']].lower()}."
                raise InputError(problem, "", "Remove that first, or name another site.")
            put(document, keys, source)


@action
def import_mosaic(visit: Visit, fields: Fields) -> Go | str:
    """Into this study if it has nothing but a title, and otherwise into a new one."""
    folder, asked = visit.folder, {spec.key: fields[spec.key] for spec in _MOSAIC}
    if not isinstance(asked["exposure_ends"], int | float) or not asked["time_unit"]:
        raise InputError("Give the end of the exposure as a number, and the unit of time.")
    file = inside(folder.root, folder.path / fields["file"])
    new = unused_folder(folder.root, file.stem)
    study = calib.import_mosaic(file, new.path, **{k: v for k, v in asked.items() if v is not None})
    folder.choices.set(
        ("imported",), {"file": fields["file"], **{k: v for k, v in asked.items() if v}}
    )
    tables = {
        name: (new.path / name).read_bytes() for name in study.checksums if name != "study.toml"
    }
    before = folder.settings.text()
    if before.strip().count("\n") or any((folder.path / name).exists() for name in tables):
        return Go(address(new.name, "data"))
    title = folder.title
    write_new(folder.path, tables)
    folder.settings.replace(new.settings.text(), mark(before))
    folder.settings.set(("title",), title)
    shutil.rmtree(new.path)
    return " ".join(map(str, study.findings)) or "Imported."


def _uses(document: Any, glimpse: Glimpse, alone: bool) -> list[str]:
    return [
        f"{KINDS[kind].lower()} at {name}"
        for name, site in sites_of(document).items()
        for kind in TABLES
        if value_at(site, (kind, "file")) == glimpse.file
        if alone or value_at(site, (kind, "sheet")) == glimpse.sheet
    ]


def _likely_kind(glimpse: Glimpse) -> str | None:
    """Only a first choice in the list, which the user confirms."""
    name = (glimpse.sheet or Path(glimpse.file).stem).lower()
    named = (
        kind
        for kind in sorted(KINDS, key=len, reverse=True)
        if KINDS[kind].lower() in name or kind in name
    )
    return next(named, None)


def _sheet(settings: Settings, glimpse: Glimpse, alone: bool) -> Tag:
    visit, given = settings.visit, {"file": glimpse.file, "sheet": glimpse.sheet}
    uses = _uses(settings.document, glimpse, alone)
    if value_at(visit.folder.choices.read(), ("imported", "file")) == glimpse.file:
        uses.append("imported")
    sites = list(glimpse.sites or sites_of(settings.document) or ["site1"])
    fields = (
        (choice("kind", "It holds", {None: "Choose", **KINDS}), _likely_kind(glimpse)),
        (
            Field("sites", "At site", "list", "For several: north; south."),
            sites if glimpse.sites else sites[:1],
        ),
    )
    look = "" if uses else "primary"
    use_form = form(visit, use, "Use", *fields, given=given, about=glimpse.label, look=look)
    if glimpse.is_mosaic and alone:
        use_form = tags.div(
            tags.p(
                "This looks like a MOSAIC file. Where it gives no units, "
                "MOSAIC's are taken: µg/g and µg/mL."
            ),
            form(visit, import_mosaic, "Import", *_MOSAIC, given=given, look=look),
        )
    cells = blocks.table(f"First cells of {glimpse.label}", (), glimpse.cells).add_class("cells")
    status = "; ".join(uses[:3]) or f"{glimpse.rows:,} rows, not used"
    if len(uses) > 3:
        status += " and more"
    content = findings(glimpse.findings) if glimpse.findings else [cells, use_form]
    title: TagChild = [tags.strong(glimpse.label), "" if glimpse.findings else f": {status}"]
    # Once used it is another fold, which starts closed.
    return blocks.fold(title, content, key=(glimpse.label, bool(uses)), open=not uses)


def files_section(settings: Settings) -> TagChild:
    visit, found = settings.visit, list(glimpses(settings.visit.folder))
    files = [each.file for each in found]
    pasted = (
        Field("cells", "Cells, with their headers", "lines"),
        Field("name", "Name of the table"),
    )
    return blocks.section(
        "Tables",
        uploader(
            visit,
            "Drop Excel, CSV or MOSAIC files here, or choose them",
            (*TABLE_SUFFIXES, ".toml"),
        ),
        blocks.fold("Or paste cells", form(visit, paste, "Add the table", *pasted, clear=True)),
        tags.div([_sheet(settings, each, files.count(each.file) == 1) for each in found]),
    )
