"""docs/tutorial.md, followed as written."""

import re
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest

DOCS = Path(__file__).parents[1] / "docs"
TEXT = (DOCS / "tutorial.md").read_text(encoding="utf-8")
WORKBOOK = DOCS / "mussels-synthetic.xlsx"
BLOCK = re.compile(r"(?:`(?P<file>[^`\n]+)`:\n\n)?```(?P<kind>\w+)\n(?P<body>.*?)```", re.DOTALL)

pytestmark = pytest.mark.usefixtures("blank_pictures")


@pytest.mark.slow
def test_the_tutorial_works_and_gives_what_it_says(cli):
    printed = {}
    for block in BLOCK.finditer(TEXT):
        if block["kind"] != "sh":
            shutil.copy(WORKBOOK, re.search(r"workbook into it as `(.*?)`", TEXT)[1])
            Path(block["file"]).write_text(block["body"], encoding="utf-8")
            continue
        program, *args = shlex.split(block["body"])
        done = cli(*args)
        assert (program, done.code) == ("calib", 0), done.err
        printed.setdefault(args[0], " ".join(done.out.split()))

    assert "harbour,water,Cd,0,7,0.82," in printed["check"]
    assert "inconclusive" in printed["validate"] and "3 measurements" in printed["validate"]
    assert "A standard of 1 µg/L does not protect" in printed["criterion"]
    assert "report.docx, report.html, results.xlsx" in printed["report"]
    assert pd.read_csv("results/mussels/diagnostics.csv")["routes_separable"].item()
    kf = pd.read_csv("results/mussels/parameters.csv", index_col="parameter").loc["kf"]
    assert kf["upper"] > 10 * kf["lower"]
    stated = float(re.search(r"criterion is about (\S+) µg/L", TEXT)[1])
    level, stricter, harvest = (
        pd.read_csv(f"results/{folder}/criteria.csv")["criterion"].item()
        for folder in ("mussels", "stricter", "harvest")
    )
    assert level == pytest.approx(stated, abs=0.01)
    assert stricter < level < harvest
    assert "synthetic" in Path("results/mussels/report.html").read_text(encoding="utf-8")
    assert Path("results/mussels/figures/exceedance_Cd.pdf").is_file()
    assert {"report.docx", "results.xlsx"} <= {x.name for x in Path("results/mussels").iterdir()}


def test_the_rows_that_it_shows_are_the_workbooks():
    shown = re.findall(r"(?s)The sheet `(\w+)`.*?\n\n(\|.*?)\n\n", TEXT)
    sheets = pd.read_excel(WORKBOOK, sheet_name=None, engine="calamine")
    assert [name for name, _ in shown] == list(sheets)
    for name, table in shown:
        header, _, *rows = (line.strip("| ").split(" | ") for line in table.splitlines())
        assert header == list(sheets[name])
        assert rows == sheets[name].head(len(rows)).astype(str).to_numpy().tolist()
