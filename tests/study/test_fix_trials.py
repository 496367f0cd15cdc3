"""Only fixes that work are offered. The tables are synthetic."""

import datetime as dt
import string

import pandas as pd
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st
from study.making import load, load_files
from study.test_properties import seeded

from calib import InputError
from calib.study.loading.fix_lines import with_fix

START = dt.date(2020, 1, 1)
DAYS = [0, 0, 3, 3, 7, 7, 10, 10, 14, 14]
STUDY = {"sites": {"a": {"tissue": "t.csv", "water": "w.csv", "start": START}}}
CD = "Cd (ug/g dw)"


def questions(read, *given, **named):
    try:
        findings = read(*given, **named).findings
    except InputError as error:
        findings = error.findings
    return [finding for finding in findings if finding.severity != "note"]


def with_a_fault(fault, name, code, rows, values):
    """A tissue table with one fault, among columns that could mislead."""
    table = pd.DataFrame({"Latitude": 48.25, "day": DAYS, CD: values, "depth": [3, 5] * 5})
    marked = table.index.isin(rows)
    if fault in ("marks", "unknown flag"):
        table["flag" if fault == "unknown flag" else name] = [code if m else "" for m in marked]
    elif fault == "verdicts":
        table["QC flag"] = [4 if m else 1 for m in marked]
    elif fault == "words":
        table[CD] = table[CD].astype(str).mask(marked, f"z{code}")
        table["LOD"] = 0.1
    elif fault == "unnamed limit":
        table[CD] = table[CD].astype(str).mask(marked, "ND")
        table[name] = 0.1
    elif fault == "groups":
        table[name] = ["gill", "gut"] * 5
        table[CD] *= [1, 8] * 5
    elif fault == "unnamed time":
        table = table.rename(columns={"day": f"{name} (d)"})
    elif fault == "unnamed date":
        table[name] = [START + dt.timedelta(day) for day in table.pop("day")]
    elif fault == "no time unit":
        table = table.rename(columns={"day": "time"})
    elif fault == "merged times":
        table["day"] = table["day"].astype(str).mask(table.index % 2 == 1, "")
    return table.to_csv(index=False)


FAULTS = (
    *("marks", "unknown flag", "verdicts", "words", "unnamed limit", "groups"),
    *("unnamed time", "unnamed date", "no time unit", "merged times"),
)


@settings(seeded, max_examples=60)
@given(
    st.sampled_from(FAULTS),
    st.text(string.ascii_lowercase, min_size=3, max_size=6).map("zq{}".format),
    st.text("KVWXZ*", min_size=1, max_size=2),
    st.sets(st.integers(0, 9), min_size=1, max_size=3),
    st.lists(st.integers(90, 110), min_size=10, max_size=10),
)
def test_every_fix_that_is_offered_works(fault, name, code, rows, noise):
    values = [(day + 2) * each / 100 for day, each in zip(DAYS, noise, strict=True)]
    tables = {
        "t": with_a_fault(fault, name, code, rows, values),
        "w": "start (d),end (d),Cd (ug/L)\n0,14,1\n",
    }
    found = questions(load_files, tomli_w.dumps(STUDY), **tables)
    offers = [(f, fix) for f in found[:1] for fix in f.fixes if fix.value is not None]
    assert offers
    for finding, fix in offers:
        assert not {"Latitude", "depth"} & set(fix.key)
        study = load_files(tomli_w.dumps(with_fix(STUDY, finding, fix)), **tables)
        assert finding.message not in [f.message for f in study.findings]
        read = study.to_frame().query("table == 'tissue' and not censored").value.round(6)
        if fault != "groups":
            assert {round(v, 6) for i, v in enumerate(values) if i not in rows} <= set(read)


def test_no_other_analyte_or_quantity_is_offered_as_the_limits():
    tissue = "day,Cd (ug/g dw),Hg (ug/g dw),Breite,Tiefe\n0,ND,0.1,48.2,3\n7,300,0.1,48.2,5\n"
    (finding,) = questions(load, tissue + "14,400,0.1,48.2,4\n", top='analytes = ["Cd"]')
    assert [fix.key for fix in finding.fixes] == [("detection_limit", "Cd")]


def test_the_highest_results_are_not_offered_as_non_detects():
    (finding,) = questions(load, "day,Cd (ug/g dw),flag\n0,1,\n3,2,\n7,3,\n14,30,X\n")
    assert finding.fixes and "below_detection" not in {fix.key[0] for fix in finding.fixes}


def test_a_likely_answer_that_leaves_a_gap_is_not_offered_and_the_gap_is_named():
    (finding,) = questions(load, "time,Cd (ug/g dw)\n0,1\n14,2\n28,3\n")
    assert "d" not in [fix.value for fix in finding.fixes]
    assert "cover days 0 to 14, but 0 to 28 are needed" in finding.message


def test_with_no_fix_that_works_calib_says_what_it_needs():
    water = "day,Cd (ug/L),fraction\n0,1,total\n4,2,total\n9,1,dissolved\n14,2,dissolved\n"
    (finding,) = questions(load, water=water)
    assert [fix.key[0] for fix in finding.fixes] == ["harmless"]
    assert "needs to know which rows to use" in finding.message and "where" not in finding.remedy


def test_a_fix_that_both_tables_need_is_offered_for_each():
    def phases(unit, first, second):
        rows = zip(["uptake"] * 3 + ["loss"] * 3, [0, 5, 10] * 2, first + second, strict=True)
        return f"phase,day,Cd ({unit})\n" + "".join("{},{},{}\n".format(*row) for row in rows)

    tables = {
        "t": phases("ug/g dw", [0.8, 1.9, 2.9], [2.9, 2.1, 1.5]),
        "w": phases("ug/L", [1, 1.1, 1], [0.01, 0.01, 0.02]),
    }
    document, found = STUDY, questions(load_files, tomli_w.dumps(STUDY), **tables)
    assert [finding.fixes[0].key[0] for finding in found] == ["phases"] * 2
    for finding in found:
        document = with_fix(document, finding, finding.fixes[0])
    assert load_files(tomli_w.dumps(document), **tables).sites["a"].end("Cd") == 20


def test_a_fix_applies_at_every_site_that_shares_the_table():
    rows = [
        f"{site},{day},{organ},{(day + 1) * level * each}"
        for site, organs in {"a": ("gill", "gut"), "b": ("gill", "gut")}.items()
        for organ, level in zip(organs, (1, 9), strict=True)
        for day in (0, 7, 14)
        for each in (1, 1.1 if site == "a" else 1.2)
    ]
    tables = {
        "t": "site,day,organ,Cd (ug/g dw)\n" + "\n".join(rows),
        "w": "start (d),end (d),Cd (ug/L)\n0,14,1\n",
    }
    document = {"sites": dict.fromkeys("ab", {"tissue": "t.csv", "water": "w.csv"})}
    (finding,) = questions(load_files, tomli_w.dumps(document), **tables)
    study = load_files(tomli_w.dumps(with_fix(document, finding, finding.fixes[0])), **tables)
    assert [len(site.tissue["Cd"]) for site in study.sites.values()] == [6, 6]


def test_a_fix_names_every_code_that_it_would_apply():
    (finding,) = questions(load, "day,Cd (ug/g dw),zq\n0,0.1,U\n3,2,\n7,9,R\n14,3,\n")
    assert finding.fixes[0].value == {"U": "below", "R": "rejected"}


def test_only_the_decimal_mark_that_gives_no_jump_is_offered():
    (finding,) = questions(load, 'day,Cd (ug/g dw)\n0,1.5\n7,"2,400"\n14,3.5\n')
    assert [fix.value for fix in finding.fixes] == [","]


def test_a_command_is_advised_in_its_own_options(cli, tmp_path):
    rows = "2020-01-01,2020-01-05,1\n2020-01-05,2020-01-10,2\n"
    (tmp_path / "w.csv").write_text(f"in,out,Cd (ug/L)\n{rows}")
    command = "predict --ku 1 --ke 0.4 --weight ww --water w.csv --start 2020-01-01"
    advice = "--column in=start --column out=end"
    assert advice in cli(*command.split()).err
    assert cli(*command.split(), *advice.split()).code == 0
