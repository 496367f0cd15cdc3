"""Start a study, open one, or try a shipped one."""

import datetime as dt
from pathlib import Path

import tomlkit
from htmltools import TagChild, tags

import calib
from calib.app.uploads import unpack
from calib.app.visit import Fields, Go, Page, Visit, action, address
from calib.app.widgets import blocks
from calib.app.widgets.controls import Field, form, uploader
from calib.app.workspace import RESULTS, StudyFolder, stamp, studies, unused_folder
from calib.errors import InputError
from calib.folders.writing import write_new
from calib.study.loading.study_file import parse_toml, shipped_studies


@action
def start(visit: Visit, fields: Fields) -> Go:
    if not fields["title"]:
        raise InputError("The study has no name.", "", "Type one, such as Mussels 2026.")
    folder = unused_folder(visit.bench.root, fields["title"])
    write_new(folder.path, {"study.toml": tomlkit.dumps({"title": fields["title"]})})
    return Go(address(folder.name, "data"))


@action
def copy(visit: Visit, fields: Fields) -> Go:
    folder = unused_folder(visit.bench.root, fields["name"])
    calib.init_study(folder.path, fields["name"])
    return Go(address(folder.name, "data"))


def _receive(visit: Visit, name: str, file: Path) -> Go:
    if not name.lower().endswith(".zip"):
        remedy = "For a table or a workbook, start a study first."
        raise InputError("This is not a zip file.", name, remedy)
    return Go(address(unpack(visit.bench.root, name, file).name, "data"))


def _row(folder: StudyFolder) -> list[TagChild]:
    def when(path: Path) -> str:
        found = stamp(path)
        return f"{dt.datetime.fromtimestamp(found[0] / 1e9):%Y-%m-%d %H:%M}" if found else "not yet"

    link = tags.a(folder.title, href=address(folder.name, "data"))
    return [link, folder.name, when(folder.settings.path), when(folder.path / RESULTS / "run.json")]


def _view(visit: Visit) -> TagChild:
    rows = [_row(folder) for folder in studies(visit.bench.root)]
    shipped = [
        tags.div(
            tags.span(str(parse_toml(path.read_bytes(), name).get("title", name))),
            form(visit, copy, f"Try {name}", given={"name": name}),
            class_="row spread tight",
        )
        for name, path in shipped_studies().items()
    ]
    name = Field("title", "Name of the new study")
    yours = blocks.section(
        "Your studies",
        blocks.table("Your studies", ("Study", "Folder", "Changed", "Fitted"), rows)
        if rows
        else tags.p("There are none yet."),
        tags.p(f"Each is a folder in {visit.bench.root}, saved as you go.", class_="hint"),
    )
    new = [
        blocks.section(
            "Start with your own data",
            form(visit, start, "Start", name, look="primary"),
            tags.p("No data yet? Start one, and go to its Plan.", class_="hint"),
        ),
        blocks.section("Or try an example", shipped),
        blocks.section(
            "Or open a study that was sent to you",
            uploader(visit, "Drop its zip file here, or choose it", [".zip"], several=False),
        ),
    ]
    return [
        tags.p("From concentrations in tissue to rates, a criterion and a report.", class_="lead"),
        blocks.columns(new, yours),
        blocks.repeat(
            visit,
            [
                blocks.command("init", "my-study"),
                blocks.command("init", "oysters", "--from", "jiulong"),
            ],
            ["calib.init_study('my-study')", "calib.init_study('oysters', 'jiulong')"],
        ),
    ]


PAGE = Page("Studies", _view, _receive)
