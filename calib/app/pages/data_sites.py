"""Each site and its tables: how they were understood, and what is still open."""

from typing import Any

from htmltools import Tag, TagChild, tags

import calib
from calib.analysis.scenario import is_table
from calib.app.confinement import TABLES
from calib.app.pages.data_files import KINDS, sites_of
from calib.app.settings_file import mark, value_at
from calib.app.visit import Fields, Visit, action, identity
from calib.app.widgets import blocks
from calib.app.widgets.controls import Field, Settings, choice, form
from calib.app.widgets.edits import remover, with_fixes
from calib.app.widgets.notices import holds
from calib.errors import InputError
from calib.formatting import grouped, plural
from calib.study.routes import ROUTES
from calib.tables.findings import toml_value

_ROLES = {None: "Fit it", "calibration": "Fit it", "holdout": "Hold it out, as a test"}
_ROLE = choice("role", "Role", _ROLES)
_START = Field("start", "Day 0", "date", "Where tables hold dates.", "YYYY-MM-DD")
_LEVELS = {
    "growth": (
        Field("growth.rate", "Growth per day", "number", empty="0"),
        Field("growth.sd", "SD of growth", "number", empty="0"),
    ),
    "temperature": (Field("temperature", "Temperature (°C)", "number"),),
    "salinity": (Field("salinity", "Salinity", "number"),),
}
_OTHERS = (
    Field("lipid", "Lipid share", "number", "Such as 0.04."),
    Field("food_lipid", "Lipid share of the food", "number", "With the tissue's, gives BMFkgL."),
    Field("split", "Make a site of each label in", hint="The name of a column."),
    Field("synthetic", "These data are synthetic", "flag"),
)
_AS_WRITTEN = {None: "from the table"}
_READING = (
    Field("unit", "Unit", hint="Such as ug/g dw.", empty="from the headers"),
    Field("time_unit", "Unit of time", hint="Such as d or h.", empty="from the headers"),
    Field("detection_limit", "Detection limit", hint="For ND, such as 0.05 ug/L."),
    Field("wet_to_dry", "Wet mass over dry mass", "number"),
    choice("decimal", "Decimal mark", _AS_WRITTEN | {".": "point", ",": "comma"}),
    choice(
        "date_order",
        "Dates",
        _AS_WRITTEN | {"day-first": "day first", "month-first": "month first"},
    ),
)
_LINEAR = "a straight line"
_EXPOSURE = (
    choice(
        "interpolation", "Between samples", {None: _LINEAR, "linear": _LINEAR, "step": "a step"}
    ),
    Field("max_gap", "Longest gap allowed", hint="Such as 10 d."),
)
_VARYING = Field("varying", "Growth changes through time, as the weights do", "flag")


@action
def rename(visit: Visit, fields: Fields) -> None:
    if not fields["column"]:
        raise InputError("Name the column, as its header has it.")
    keys = (*fields["table"], "columns", fields["column"])
    visit.save("study", keys, fields["meaning"] or "", mark(None))


def _account(entries: Any, label: str) -> Tag:
    rows = entries.to_dict("records")
    values = [row for row in rows if row["role"] == "values"]
    analytes = ", ".join(dict.fromkeys(row["detail"] for row in values))
    rows = [row | {"detail": analytes} if row in values else row for row in rows]
    roles = [f"{row['role']}: {row['detail']}" if row["detail"] else row["role"] for row in rows]
    pairs = list(zip(roles, rows, strict=True))
    columns = grouped((role, row["column"]) for role, row in pairs if row["column"])
    lines = [(", ".join(names), role) for role, names in columns.items()]
    for role, row in pairs:
        if not row["column"]:
            lines.append((f"{row['rows']:,} {plural('row', row['rows'])}", role))
    return blocks.table(f"How {label} was understood", ("Columns and rows", "Understood as"), lines)


def _table(settings: Settings, name: str, kind: str, account: Any) -> Tag:
    keys, label = ("sites", name, kind), f"{KINDS[kind].lower()} at {name}"
    source = value_at(settings.document, keys)
    sheet = value_at(source, ("sheet",))
    specs = list(_READING)
    if kind in ROUTES:
        specs += _EXPOSURE
    if kind == "growth":
        specs.append(_VARYING)
    controls = settings.fields(keys, *specs)
    found = settings.unplaced.take(lambda each: (name, kind) in each.tables)
    found += settings.unplaced.under(keys)
    shown = {"file", "sheet", *(spec.key for spec in specs)}
    settled = [
        tags.div(
            tags.code(f"{key} = {toml_value(value)}"),
            remover(settings, (*keys, key), f"{key} of {label}", "Undo"),
            class_="row",
        )
        for key, value in (source.items() if isinstance(source, dict) else ())
        if key not in shown
    ]
    asks = (
        Field("column", "Read the column"),
        Field("meaning", "as", hint="Such as day or Cd.", empty="left out"),
    )
    renaming = form(
        settings.visit,
        rename,
        "Save",
        *asks,
        given={"table": keys},
        clear=True,
        about="the column's meaning",
    )
    entries = None if account is None else account[account["table"] == kind]
    file = str(value_at(source, ("file",)))
    if sheet:
        file += f", sheet {sheet}"
    return tags.div(
        tags.div(
            tags.h3(KINDS[kind], " ", tags.span(file, class_="quiet")),
            remover(settings, keys, label),
            class_="row spread",
        ),
        with_fixes(settings, found),
        tags.div(_account(entries, label) if entries is not None and len(entries) else None),
        tags.div(settled),
        blocks.fold("Units, and how to read it", controls, renaming, key=keys),
        class_="part",
        id=identity(keys),
    )


def _is_table(given: Any) -> bool:
    """A condition may be a level with its unit, which ends in no file's suffix."""
    return isinstance(given, dict) and "file" in given or is_table(given)


def _site(settings: Settings, name: str, site: dict[str, Any], account: Any, folded: bool) -> Tag:
    keys = "sites", name
    kinds = [k for k in TABLES if k in site and (k not in _LEVELS or _is_table(site[k]))]
    undated = settings.unplaced.take(
        lambda each: name in dict(each.tables) and [f.key for f in each.fixes] == [("start",)]
    )
    tables = [_table(settings, name, kind, account) for kind in kinds]
    growth, *conditions = (() if kind in kinds else specs for kind, specs in _LEVELS.items())
    main = settings.fields(keys, _ROLE, *growth[:1])
    rest = settings.fields(keys, *growth[1:], _START, *sum(conditions, ()), *_OTHERS)
    found = undated[:1] + settings.unplaced.under(keys)
    found += settings.unplaced.take(lambda each: each.place.split(" (")[0] == f"site {name}")
    more = blocks.fold(
        "Dates, temperature and the rest",
        rest,
        remover(settings, keys, name, "Remove the site"),
        key=keys,
    )
    title = f"Site {name} (synthetic)" if site.get("synthetic") is True else f"Site {name}"
    content: TagChild = [main, more, tables]
    if folded:
        doubted = holds(content, "warning")
        content = [blocks.fold("Its tables and settings", content, key=keys, open=doubted)]
    return blocks.section(title, with_fixes(settings, found), content, key=keys)


def site_sections(settings: Settings, study: "calib.Study | None") -> TagChild:
    sites, account = sites_of(settings.document), study.account if study else None

    def own(name: str) -> Any:
        if account is None:
            return None
        # A site that is split has become several, which are read alike.
        parts = [site for site in account["site"].unique() if site not in sites]
        return account[account["site"] == (parts[0] if "split" in sites[name] and parts else name)]

    return [_site(settings, name, site, own(name), len(sites) > 3) for name, site in sites.items()]
