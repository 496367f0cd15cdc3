import csv
import json
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from report import made_up
from report.reading import Page

import calib
from calib.folders.origin import Origin
from calib.folders.record import RECORD, read_record
from calib.report import fit_page as html
from calib.report.csvfile import write_csv
from calib.report.images import file_stems
from calib.report.outputs import write_outputs
from calib.report.results import reserved_for_fit, write_fit, write_results

FIT_FILES = ["posterior.nc", "parameters.csv", "diagnostics.csv", "run.json"]


def contents(folder):
    return {p.relative_to(folder): p.is_file() and p.read_bytes() for p in folder.rglob("*")}


def test_tables_are_those_of_the_python_functions(results, jiulong_fit):
    for name, table in {
        "parameters": jiulong_fit.parameters,
        "predictions": calib.predict(jiulong_fit),
        "validation": calib.validate(jiulong_fit),
        "pathways": calib.pathways(jiulong_fit),
        "criteria": calib.criterion(jiulong_fit),
        "exceedance": calib.exceedance(jiulong_fit),
    }.items():
        written, numbers = pd.read_csv(results / f"{name}.csv"), table.select_dtypes("number")
        assert list(written) == list(table)
        pd.testing.assert_frame_equal(written[list(numbers)], numbers, check_dtype=False)


def test_record_can_repeat_the_run(results, jiulong_fit):
    record = json.loads((results / "run.json").read_text())
    assert (record["command"], record["seed"]) == ("calib run jiulong", jiulong_fit.sampling.seed)
    assert record["checksums"] == dict(jiulong_fit.study.checksums)
    assert record["synthetic_sites"] == ["site2"]


def test_every_result_is_in_the_folders_record(results):
    recorded = {results / name for result in read_record(results) for name in result.files}
    assert recorded == {path for path in results.rglob("*") if path.is_file()} - {results / RECORD}


def test_the_names_reserved_before_sampling_are_those_that_are_written(
    results, jiulong_fit, awkward, monkeypatch
):
    monkeypatch.setattr("calib.report.results.reserved", lambda *given: set(given[-1]))
    for fit, out in ((jiulong_fit, results), awkward("odd_names")):
        written = {path.name for path in out.iterdir() if path.is_file()} - {RECORD}
        assert reserved_for_fit(out, fit.study) == written
        assert reserved_for_fit(out, fit.study, report=False) == set(FIT_FILES)


def test_writing_a_fit_does_not_import_matplotlib(small_fit, tmp_path):
    code = (
        "import sys, calib; from calib.report.results import write_fit;"
        "write_fit(calib.load_fit(sys.argv[1]), sys.argv[2]); print('matplotlib' in sys.modules)"
    )
    command = [sys.executable, "-c", code, small_fit.save(tmp_path), tmp_path / "out"]
    assert subprocess.check_output(command, text=True).strip() == "False"


def test_a_new_fit_moves_the_old_results_aside(small_fit, tmp_path):
    written = write_results(small_fit, tmp_path, formats=("svg", "pdf"))
    assert {*written, tmp_path / RECORD} == {p for p in tmp_path.rglob("*") if p.is_file()}
    assert (tmp_path / "criteria.csv").read_text().count("\n") == 1
    assert (tmp_path / "figures/fit_Cd.pdf").read_bytes().startswith(b"%PDF")
    assert b"<svg" in (tmp_path / "figures/fit_Cd.svg").read_bytes()
    (tmp_path / "forecast").mkdir()
    mine = ("forecast/validation.csv", "figures/map.png", "notes.txt")
    for name in mine:
        (tmp_path / name).write_text("mine")
    assert [path.name for path in write_fit(small_fit, tmp_path)] == FIT_FILES
    assert {p.name for p in tmp_path.iterdir() if p.is_file()} == {*FIT_FILES, RECORD, "notes.txt"}
    assert {(tmp_path / name).read_text() for name in mine} == {"mine"}
    for name in ("validation.csv", "report.html", "figures/fit_Cd.png"):
        assert (tmp_path / "superseded" / name).is_file()


def test_writing_from_several_threads_leaves_the_callers_matplotlib_settings(tmp_path):
    from matplotlib import rc_context, rcParams
    from matplotlib.figure import Figure

    drawing, changed = threading.Event(), threading.Event()

    def pause_a_pdf(event):
        if event.canvas.get_default_filetype() == "pdf":
            drawing.set()
            changed.wait(60)

    def write(number):
        figure = Figure((1, 1))
        figure.text(0, 0, "Cd")
        figure.canvas.mpl_connect("draw_event", pause_a_pdf)
        table = {"table": pd.DataFrame()}
        return write_outputs(
            tmp_path / str(number), Origin(), table, {"f": figure}, formats=["pdf"]
        )

    with rc_context({"pdf.fonttype": 3, "font.size": 17}), ThreadPoolExecutor(4) as threads:
        expected = dict(rcParams.copy().items()) | {"lines.linewidth": 7}
        written = threads.map(write, range(4))
        assert drawing.wait(60)
        rcParams["lines.linewidth"] = 7
        changed.set()
        assert all(b"/CIDFontType2" in files[-1].read_bytes() for files in written)
        assert dict(rcParams.copy().items()) == expected


def test_reports_written_at_once_are_the_same_and_change_no_setting(small_fit, tmp_path):
    from matplotlib import rcParams

    before = dict(rcParams.copy().items())
    folders = [tmp_path / name for name in "ab"]
    with ThreadPoolExecutor(2) as threads:
        list(threads.map(lambda out: calib.write_report(small_fit, out), folders))
    assert dict(rcParams.copy().items()) == before
    assert contents(folders[0] / "figures") == contents(folders[1] / "figures") != {}


@pytest.mark.parametrize("write", [write_results, html.write_report])
def test_an_interrupted_write_leaves_earlier_results_whole(write, small_fit, tmp_path, monkeypatch):
    (tmp_path / "figures").mkdir()
    for name in (*FIT_FILES, "report.html", "pathways_steady.csv", "figures/fit_Cd.png"):
        (tmp_path / name).write_text("earlier")
    before = contents(tmp_path)

    def interrupted(path, *_, **__):
        path.write_text("half a page")
        raise KeyboardInterrupt

    monkeypatch.setattr(html, "write_page", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write(small_fit, tmp_path)
    assert contents(tmp_path) == before


def test_an_unknown_format_is_refused_before_anything_is_written(small_fit, tmp_path):
    with pytest.raises(calib.InputError, match="Did you mean 'svg'"):
        write_results(small_fit, tmp_path / "out", formats=("svgz",))
    assert not (tmp_path / "out").exists()


def test_users_text_stays_text_in_the_page(awkward):
    fit, out = awkward("odd_names")
    page = Page(out / "report.html")
    assert not [tag for tag, attrs in page.tags if tag == "script" or "onerror" in attrs]
    assert fit.study.title in page.text[""]
    assert all(name in page.text["answers"] for name in made_up.ODD_ANALYTES)
    assert made_up.MARKUP in page.text["data"]


def test_users_text_is_no_formula_in_a_table(awkward):
    cells = set()
    for file in awkward("odd_names")[1].glob("*.csv"):
        with file.open(encoding="utf-8-sig", newline="") as lines:
            cells |= {cell for row in csv.reader(lines) for cell in row}
    assert {"'=1+1", "'@九龙江 $5", "$a_{1$ 镉"} <= cells
    assert not [cell for cell in cells if cell.startswith(("=", "@", "+"))]


def test_negative_numbers_are_not_taken_for_formulas(tmp_path):
    table = pd.DataFrame({"=name": ["-1.5", "-A1", " =A1"], "x": [-1.0, 2, 3]})
    lines = write_csv(table, tmp_path / "t.csv").read_text().splitlines()
    assert lines == ["'=name,x", "-1.5,-1.0", "'-A1,2.0", "' =A1,3.0"]


def test_users_text_makes_safe_and_distinct_file_names(awkward):
    figures = awkward("odd_names")[1] / "figures"
    found = sorted(path.name for path in figures.glob("fit_*"))
    assert found == ["fit_1_1.png", "fit_a__1_镉.png", "fit_up_b_x_b.png"]
    stems = file_stems(["Co", "CO", "a/b", "a:b", "NUL", ".."])
    assert list(stems.values()) == ["Co", "CO-2", "a_b", "a_b-2", "NUL_", "unnamed"]
