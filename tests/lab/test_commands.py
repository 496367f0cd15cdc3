"""The commands, and the files, figures and pages that they write."""

import json
from io import StringIO
from pathlib import Path

import docx
import matplotlib
import pandas as pd
import pytest
from lab.simulated import exposures, pulse_chase

import calib
from calib import InputError, lab

QUICK = ("--chains", 2, "--tune", 400)
PARAMETERS = "analyte,parameter,unit,mean,sd,median,lower,upper,ess_bulk,ess_tail,r_hat"
AWKWARD = ["=1+1 <script>", r"$\frac$ 牡蛎"]

pytestmark = pytest.mark.usefixtures("blank_pictures")


def header(path):
    return Path(path).read_text("utf-8-sig").splitlines()[0]


def test_retention_from_two_columns(cli):
    pulse_chase(1).drop(columns="individual").to_csv("counts.csv", index=False)
    run = cli("lab", "retention", "counts.csv", "--half-life", "245 d", "--format", "svg", *QUICK)
    out = Path("results/counts-retention")
    assert run.code == 0
    assert header(out / "parameters.csv").startswith(PARAMETERS)
    assert header(out / "diagnostics.csv").startswith("analyte,divergences,max_r_hat,min_ess,conv")
    ke = pd.read_csv(out / "parameters.csv").set_index("parameter")["median"]["ke"]
    assert ke == pytest.approx(0.03 - 0.693 / 245, rel=0.08)
    assert f"is {ke:.4f} /d" in run.out
    assert f"is {ke:.4f} /d" in (out / "report.html").read_text("utf-8")
    assert {file.suffix for file in (out / "figures").iterdir()} == {".png", ".svg"}
    record = json.loads((out / "run.json").read_text())
    assert record["command"].startswith('calib lab retention counts.csv --half-life "245 d"')
    assert list(record["checksums"]) == ["counts.csv"]


def test_an_unconverged_synthetic_assay_is_written_flagged_and_exits_3(cli):
    exposures(1).assign(synthetic="yes").to_csv("uptake.csv", index=False)
    run = cli("lab", "influx", "uptake.csv", "--draws", 20, "--tune", 150, "--out", "out")
    page = Path("out/report.html").read_text("utf-8")
    assert run.code == 3
    assert "probability that it is below 1" in run.out
    for text in (run.err, page):
        assert "did not converge" in text
        assert "synthetic data" in text


def test_users_text_stays_text(cli):
    groups = [name for name in AWKWARD for _ in range(3)]
    table = pd.DataFrame({"group": groups, "ingested": 100, "egested": [50, 55, 60, 20, 22, 27]})
    table.assign(analyte="../a:b").to_csv("ae.csv", index=False)
    assert cli("lab", "assimilation", "ae.csv", "--out", "out").code == 0
    page = Path("out/report.html").read_text("utf-8")
    assert "<script>" not in page
    assert "&lt;script&gt;" in page
    assert pd.read_csv("out/parameters.csv").group.tolist() == [f"'{AWKWARD[0]}", AWKWARD[1]]
    assert [file.name for file in Path("out/figures").iterdir()] == ["assimilation-_a_b.png"]

    table[:3].to_csv("ae.csv", index=False)
    cli("lab", "assimilation", "ae.csv", "--out", "out")
    assert not Path("out/group_ratios.csv").exists()


def test_growth(cli):
    Path("w.csv").write_text("day,weight (g)\n0,1\n10,2.02\n20,3.96\n30,8\n")
    run = cli("lab", "growth", "w.csv", "--out", "out")
    assert "growth = { rate = 0.069" in run.out
    assert header("out/parameters.csv").startswith(PARAMETERS)
    assert "4 weights" in Path("out/report.html").read_text("utf-8")


def test_steady(cli):
    run = cli("steady", "mytilus", "--analyte", "Cd")
    out = Path("results/mytilus")
    assert run.code == 0
    assert "59.3 L/g" in run.out
    columns = "scenario,analyte,quantity,unit,central,median,lower,upper"
    assert header(out / "steady.csv").startswith(columns)
    names = {"scenarios-Cd", "tornado-Cd_field", "tornado-Cd_laboratory", "map-Cd_field"}
    assert {file.stem for file in (out / "figures").iterdir()} == names
    page = (out / "report.html").read_text("utf-8")
    assert page.count("<img") == len(names)
    assert "Taken as exact" in page


def test_steady_names_its_word_file_whose_tables_all_have_captions(cli, blank_pictures):
    run = cli("steady", "macoma", "--analyte", "Cd", "--out", "out", "--format", "docx")
    assert str(Path("out/report.docx")) in run.out
    document = docx.Document("out/report.docx")
    lines = [each.text for each in document.paragraphs if each.style.name == "Caption"]
    tables = [line for line in lines if line.startswith("Table")]
    assert len({line.partition(". ")[2] for line in tables} - {""}) == len(document.tables)


def test_a_criterion_from_exact_inputs_claims_no_probability(cli):
    lines = ["ku = 0.5", "ke = 0.01", 'water = "1 ug/L"', 'criterion = { limit = "5 ug/g" }']
    Path("s.toml").write_text("\n".join(['analytes = ["Cd"]', "[scenarios.a]", *lines]))
    run = cli("steady", "s.toml", "--out", "out")
    assert "at 0.100 µg/L in water, with no margin" in run.out
    assert header("out/criteria.csv").startswith("analyte,route,criterion,unit,protection,mcse")


def test_a_field_fit_is_not_overwritten(cli, small_fit):
    calib.write_fit(small_fit, "field")
    before = {file.name: file.read_bytes() for file in Path("field").glob("[!.]*")}
    run = cli("steady", "nereis", "--analyte", "Cd", "--out", "field")
    (shelf,) = Path("field/superseded").iterdir()
    assert run.code == 0 and str(shelf) in run.err
    assert {file.name: file.read_bytes() for file in shelf.glob("[!.]*")} == before
    assert not Path("field/posterior.nc").exists()


def test_library(cli):
    run = cli("library", "macoma", "pore", "--analyte", "Cd", "--parameter", "ku")
    assert "ku = 0.0213 ± 0.0138 L/g/d" in run.out
    assert "not one based on DGT-labile" in run.err
    run = cli("library", "griscom2002-macoma-cd-ku-porewater", "--labile-fraction", 0.5, "--csv")
    assert pd.read_csv(StringIO(run.out)).value.tolist() == [0.0426]


@pytest.mark.parametrize(
    ("args", "said"),
    [
        (("steady", "macomma"), "macoma, mytilus, nereis"),
        (("steady", "macoma", "--format", "jpg"), "Unknown format"),
        (("lab", "retention", "missing.csv"), "No such file"),
        (("lab", "growth", "missing.csv", "--date-order", "dmy"), "--date-order"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(cli, args, said):
    run = cli(*args)
    assert (run.code, said in run.err) == (2, True)
    assert not list(Path().iterdir())


def test_the_tornado_ranks_inputs_and_leaves_settings_alone():
    result, settings = (
        lab.steady_state("macoma", analytes="Co", draws=100),
        dict(matplotlib.rcParams),
    )
    axes = lab.figures.tornado(result, "filter", "Co").axes[0]
    names = [label.get_text().split(":")[0] for label in axes.get_yticklabels()]
    assert names[:3] == ["water", "ke", "ku"]
    # At the low end of water, 0.012 µg/L, tissue is 0.035 × 0.012 / 0.026.
    bar = axes.patches[0]
    assert bar.get_x() + bar.get_width() == pytest.approx(0.01615, rel=0.001)
    assert axes.get_xlabel() == "Tissue (µg/g dw)"
    assert dict(matplotlib.rcParams) == settings
    with pytest.raises(InputError, match="no grid"):
        lab.figures.sensitivity_map(result, "filter", "Co")
