"""The synthetic cases in tests/data/cases/tables that hold codes, or that call for advice."""

import shutil
import tomllib
from pathlib import Path

import pytest
import tomli_w
from study.making import asked, said, values_of

from calib import load_study
from calib.study.loading.fix_lines import with_fix

CASES = Path(__file__).parents[1] / "data" / "cases" / "tables"
DAYS = 0, 7, 14, 21, 28


def weekly(*values):
    return [(day, value) for day, value in zip(DAYS, values, strict=True) if value]


# The table, its readings, and words that a note must hold.
READ = {
    "detection-condition": ("water", weekly(0.31, 0.28, "<0.05", 0.33, 0.29), ""),
    "field-spike": ("water", weekly(0.31, 0.28, 0.35, 0.33, 0.29), "Field Spike, in row 7"),
    "fix-undoes-other-flags": ("water", weekly(0.31, "<0.03", "<0.03", "<0.01", 0.29), ""),
    "flag-above-the-limit": (
        "tissue",
        [(0, "<1"), (0, 1.1), (14, 2.4), (14, 2.6), (28, 3.4), (28, 3.7)],
        "",
    ),
    "joined-flags": ("water", weekly(0.31, 0.28, "<0.03", 0.33, 0.29), ""),
    "joined-rejection": ("water", weekly(0.31, 0.28, None, 0.33, 0.29), "suspect: R, in row 4"),
    "not-reported": ("water", weekly(0.8, 0.82, 0.84, 0.86, 0.88), "not reported: NR"),
    "rejected-result": ("water", weekly(0.31, 0.28, None, 0.33, 0.29), "Rejected, in row 4"),
    "sd-in-brackets": ("tissue", [(0, 1), (10, 2), (20, 3.1), (30, 4)], "not the spread"),
    "wrong-kind-of-limit": ("water", weekly(0.31, 0.28, "<0.02", 0.33, 0.29), ""),
    "column-called-table": (
        "tissue",
        [(0, 1), (0, 1.1), (10, 2.1), (10, 2), (20, 3), (20, 3.1), (30, 4.1), (30, 4)],
        "",
    ),
}


def taking(case, folder, finding, fix):
    shutil.copytree(CASES / case, folder, dirs_exist_ok=True)
    path = folder / "study.toml"
    document = with_fix(tomllib.loads(path.read_text("utf-8")), finding, fix)
    path.write_text(tomli_w.dumps(document), encoding="utf-8")
    return load_study(folder)


@pytest.mark.parametrize("case", READ)
def test_a_case_is_read_with_no_question(case):
    table, readings, note = READ[case]
    study = load_study(CASES / case)
    assert values_of(study, table) == readings
    assert note in said(study, "note") and not said(study, "warning")


@pytest.mark.parametrize("case", ["compound-qualifiers", "qualifier-under-any-name"])
def test_codes_with_u_are_non_detects_and_only_m_is_asked_about(case, tmp_path):
    (finding,) = asked(CASES / case)
    assert "The meaning of 'M' is not known" in finding.message
    after = taking(case, tmp_path, finding, finding.fixes[0])
    for study in (load_study(CASES / case), after):
        water = study.to_frame().query("table == 'water'")
        assert list(1000 * water.query("censored").value) == pytest.approx(
            [6, 5.8, 6.2, 5.9, 6.1, 6.3]
        )
        assert len(water) == 10
    assert not said(after, "warning")


def test_above_range(tmp_path):
    (finding,) = asked(CASES / "above-range")
    assert "above 5 ug/l, in row 4. Such a result is left out" in finding.message
    results = (taking("above-range", tmp_path, finding, fix) for fix in finding.fixes)
    assert [values_of(study, "water") for study in results] == [
        weekly(0.31, 0.28, 5, 0.33, 0.29),
        weekly(0.31, 0.28, None, 0.33, 0.29),
    ]


def test_absurd_advice():
    (finding,) = asked(CASES / "absurd-advice")
    assert "has no detection limit" in finding.message and "Latitude" not in str(finding)
    assert [fix.key for fix in finding.fixes] == [("detection_limit", "X")]


def test_filtered_and_not(tmp_path):
    (finding,) = asked(CASES / "filtered-and-not")
    assert "filtered (FM-CA-0.45) and unfiltered (NF)" in finding.message
    study = taking("filtered-and-not", tmp_path, finding, finding.fixes[0])
    assert values_of(study, "water") == weekly(0.31, None, 0.35, None, 0.29)


def test_hidden_sheet():
    (finding,) = asked(CASES / "hidden-sheet")
    assert "'old', is hidden" in finding.message


def test_high_reading_called_blank(tmp_path):
    (finding,) = asked(CASES / "high-reading-called-blank")
    assert "Harbour Wall" in finding.message and "blank" not in str(finding)
    assert "exclude" not in {fix.key[0] for fix in finding.fixes}
    study = taking("high-reading-called-blank", tmp_path, finding, finding.fixes[0])
    assert list(study.sites["a Harbour Wall"].tissue["Cd"].value) == [38]


def test_no_header(cli):
    water = CASES / "no-header" / "water.txt"
    result = cli("predict", "--ku", "1", "--ke", "0.4", "--weight", "ww", "--water", water)
    assert result.code == 2
    assert "header row is missing" in result.err and "Cd (ug/L)" in result.err


@pytest.mark.parametrize("case", sorted(p.parent.name for p in CASES.glob("*/study.toml")))
def test_every_fix_that_a_case_offers_settles_its_question(case, tmp_path):
    for finding in asked(CASES / case):
        for fix in (fix for fix in finding.fixes if fix.value is not None):
            study = taking(case, tmp_path, finding, fix)
            assert finding.message not in said(study, "warning")
