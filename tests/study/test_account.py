"""The account of columns and rows, and whom a warning concerns. Synthetic data."""

import json
from pathlib import Path

import pandas as pd
import pytest
from study.making import load, load_files

from calib import InputError
from calib.report.left_out import left_out
from calib.study.json_form import study_from_json, study_to_json

TISSUE = """Oysters
site,elin,day,id,Cd (ug/g),Zn (ug/g),olefin (ug/g),muistio
a,kidus,0,1,0.8,5,0.1,x1
a,kidus,0,2,1,5,0.1,x2
a,kidus,0,keskiarvo,0.9,5,0.1,x3
a,kidus,14,1,2.4,6,0.3,x4
a,kidus,14,2,2.6,6,0.3,x5
a,kidus,14,keskiarvo,2.5,6,0.3,x6
a,kidus,7,3,,6,,x7
a,jalka,14,1,9,6,1,x8
b,kidus,0,1,1,5,0.1,x9
b,kidus,14,1,3,6,0.2,x10
"""
SITE = """tissue = { file = "t.csv", where = { elin = "kidus" }, harmless = ["muistio"] }
water = "w.csv"
temperature = "logger.csv"
growth = "weights.csv"
"""
TABLES = {
    "t": TISSUE,
    "w": "start (d),end (d),Cd (ug/L)\n0,14,1\n",
    "logger": "day,temperature,battery\n0,10,3.1\n7,,3.1\n14,12,3.0\n",
    "weights": "day,dry weight (g)\n0,1\n7,1.1\n14,1.3\n",
}
TOML = f'analytes = ["Cd"]\n[metabolites]\nolefin = "Cd"\n[sites.a]\n{SITE}[sites.b]\n{SITE}'


@pytest.fixture(scope="module")
def study():
    return load_files(TOML, **TABLES)


def test_every_column_has_a_role_and_every_row_a_reason(study):
    account = study.account.query("site == 'a'")
    columns, rows = (account[(account.column == "") == which] for which in (False, True))
    assert columns.groupby("table").role.agg(list).to_dict() == {
        "tissue": [
            "site",
            "chooses rows",
            "time",
            "harmless",
            "values",
            "another analyte",
            "values",
            "harmless",
        ],
        "water": ["start", "end", "values"],
        "temperature": ["time", "values", "harmless"],
        "growth": ["time", "values"],
    }
    assert rows.query("table == 'tissue'").set_index("detail").rows.to_dict() == {
        "": 4,
        "no value": 1,
        "a title, remark or repeated header": 1,
        "for another site": 2,
        "'elin' is not kidus": 1,
        "a summary of the rows above": 2,
    }
    assert rows.query("table == 'temperature'").rows.tolist() == [2, 1]


def test_the_methods_say_what_was_left_out(study):
    assert list(left_out(study, ["Cd"])) == [
        "Left out of t.csv: 1 row (no value), 1 row (a title, remark or repeated header), "
        "1 row ('elin' is not kidus) and 2 rows (a summary of the rows above).",
        "In t.csv, column 'muistio' was set aside by the study file.",
        "Left out of logger.csv: 1 row (no value).",
    ]


def test_check_shows_the_account(cli):
    for name, text in {"study.toml": TOML, **{f"{k}.csv": v for k, v in TABLES.items()}}.items():
        Path(name).write_text(text)
    lines = [" ".join(line.split()) for line in cli("check", ".").out.splitlines()]
    assert {"chooses rows elin: kidus", "used 4 rows", "w.csv, as water at a, b"} <= set(lines)
    assert cli("check", ".", "--show").out.startswith("site,table,")


def test_a_logger_at_two_depths_is_named():
    rows = (
        f"{day},{depth},{20 - 2 * depth + day % 3 / 10}" for day in range(15) for depth in (1, 5)
    )
    study = load(site='temperature = "l.csv"', l="\n".join(["day,syvyys,temperature", *rows]))
    (finding,) = study.warnings_about("Cd")
    assert finding.tables == (("site1", "temperature"),) and "differ by 8 " in finding.message


TWO = "day,Cd (ug/g),Zn (ug/g)\n0,1,1\n7,2,2\n14,3,3000.5\n"
WATER = "start (d),end (d),Cd (ug/L),Zn (ug/L)\n0,14,-1,1\n"


def as_format_1(study):
    document = json.loads(study_to_json(study))
    del document["account"]
    kept = "severity", "message", "place", "remedy"
    document["findings"] = [{key: finding[key] for key in kept} for finding in document["findings"]]
    return study_from_json(json.dumps(document | {"format": 1}))


@pytest.mark.parametrize(
    "saved", [lambda s: s, lambda s: study_from_json(study_to_json(s)), as_format_1]
)
def test_a_warning_concerns_its_own_analytes(saved):
    study = saved(load(TWO, WATER, top="[priors]\nkf = 0.1"))
    assert any("[priors] kf" in finding.place for finding in study.findings)
    assert [f.message[:8] for f in study.warnings_about("Zn")] == ["Zn chang"]
    assert [f.message[:8] for f in study.warnings_about("Cd")] == ["Negative"]
    study = saved(load("day,Cd (ug/g),Zn (ug/g),x\n0,1,1,\n7,2,2,dead\n14,3,3,\n", WATER))
    assert all("column 'x'" in study.warnings_about(name)[-1].place for name in ("Cd", "Zn"))


def test_the_account_and_the_fixes_are_saved(study):
    pd.testing.assert_frame_equal(study_from_json(study_to_json(study)).account, study.account)
    assert as_format_1(study).account.empty
    marked = load("day,Cd (ug/g),x\n0,1,\n7,2,dead\n14,3,\n")
    assert (
        marked.findings[0].fixes
        and study_from_json(study_to_json(marked)).findings == marked.findings
    )


@pytest.mark.parametrize(
    ("tables", "path"),
    [
        ({"tissue": "time,Cd (ug/g)\n0,1\n14,2\n"}, ("tissue", "time_unit")),
        ({"tissue": "day,Cd\n0,1\n14,2\n"}, ("tissue", "unit")),
        ({"tissue": "aika,Cd (ug/g)\n0,1\n14,2\n"}, ("tissue", "columns", "aika")),
        ({"tissue": "date,Cd (ug/g)\n2024-05-01,1\n2024-05-15,2\n"}, ("start",)),
        ({"tissue": "date,Cd (ug/g)\n01/05/2024,1\n02/05/2024,2\n"}, ("tissue", "date_order")),
        ({"tissue": "day,Cd (ug/g)\n0,ND\n14,2\n"}, ("tissue", "detection_limit", "Cd")),
        ({"tissue": "day,Cd (ug/g)\n0,1\n,2\n14,3\n"}, ("tissue", "fill_down")),
        ({"water": "start (d),end (d),Cd (ug/L)\n0,7,1\n"}, ("water", "max_gap")),
    ],
)
def test_an_error_carries_the_setting_that_settles_it(tables, path):
    with pytest.raises(InputError) as caught:
        load(**tables)
    finding = caught.value.findings[-1]
    assert finding.paths(finding.fixes[0]) == [("sites", "site1", *path)]
