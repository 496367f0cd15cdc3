"""`calib report` on the folders of assays, growth rates and steady states."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from lab.simulated import pulse_chase
from report.reading import Page

from calib import lab

RELEASED = Path(__file__).parents[1] / "data" / "format-1-lab"
SCENARIOS = """title = "A <b> & µ"
analytes = ["Cd"]
[inputs]
ku = { library = "griscom2002-macoma-cd-ku-porewater" }
ke = [0.01, 0.02]
water = "1 ug/L"
criterion = { limit = "5 ug/g" }
[scenarios.007]
[scenarios.NA]
[scenarios."=A1"]
"""


@pytest.mark.parametrize(
    "command",
    [
        ("lab", "retention", "counts.csv", "--pools", 1, "--chains", 2, "--tune", 300),
        ("lab", "assimilation", "ae.csv"),
        ("lab", "growth", "weights.csv"),
        ("steady", "s.toml", "--draws", 200),
    ],
    ids=lambda command: command[1],
)
def test_the_page_is_remade_as_it_was_and_opens_with_a_figure(cli, command):
    pulse_chase(1, ae=0.999).drop(columns="individual").to_csv("counts.csv", index=False)
    ae = {"group": ["1"] * 3 + ["=2"] * 3, "ingested": 100, "egested": [50, 55, 60, 20, 22, 27]}
    pd.DataFrame(ae).to_csv("ae.csv", index=False)
    Path("weights.csv").write_text("day,weight (g)\n0,1\n10,2.2\n20,3.7\n30,8\n")
    Path("s.toml").write_text(SCENARIOS, "utf-8")
    assert cli(*command, "--out", "out").code == 0
    before = {path: path.read_bytes() for path in Path("out").rglob("*.*")}
    # The folder's own record notes which job wrote the page.
    del before[Path("out/.calib-files.json")]
    shutil.rmtree("out/figures")
    Path("out/report.html").unlink()
    assert cli("report", "out").code == 0
    assert [path for path, data in before.items() if path.read_bytes() != data] == []
    tags = [tag for tag, _ in Page(Path("out/report.html")).tags]
    assert tags.index("img") < tags.index("details")


def test_folders_of_the_first_release_are_remade_with_the_right_unit(tmp_path):
    def remade(name):
        return Page(lab.remake_report(RELEASED / name, tmp_path / name))

    assert "(µg/g/d)/(µg/L)^b (95% credible interval" in remade("influx").text["answers"]
    inputs = {row[0]: row for row in remade("steady").rows["analyte-1"]}
    assert inputs["ku"][3] == "(µg/g/d)/(µg/L)^b"
    assert "from 4 weights" in remade("growth").text["answers"]


def test_a_missing_file_is_named(cli):
    shutil.copytree(RELEASED / "influx", "out")
    Path("out/fitted_curves.csv").unlink()
    done = cli("report", "out")
    assert done.code == 2 and "fitted_curves.csv" in done.err
    assert not Path("out/report.html").exists()
