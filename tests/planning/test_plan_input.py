import pandas as pd
import pytest
from planning.small_plans import COPPER, TANK, terms

import calib
from calib.planning.design import STAYED, Point, cages, even_design, read_design


def site(**keys):
    return {"sites": {"a": {"water": "5 ug/L", "food": "1 ug/g"} | keys}}


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"samples": 5}, "samples: 5 is too few .* Give 8 or more"),
        ({"samples": 0}, "samples: 0 cannot be planned for"),
        ({"samples": 12.5}, "whole number"),
        ({"days": "48 d"}, "days: .*whole number"),
        ({"visits": 1}, "visits: .*from 2 up"),
        ({"visits": 2} | site(), "2 visits are too few"),
        ({"scatter": 20}, "give 0.2"),
        ({"sampels": 3}, "Did you mean 'samples'"),
        ({"initial": None}, "'initial' is missing"),
        ({"initial": 60}, "initial: '60' has no unit"),
        ({"initial": "-1 ug/g"}, "initial: .*too low"),
        ({"sites": {}}, "There is no site"),
        (site(water=5), "sites.a.water: '5' has no unit"),
        (site(water="5"), "sites.a.water: '5' has no unit"),
        (site(water="5 ug/g"), "sites.a.water: .*cannot be converted"),
        (site(water="-5 ug/L"), "below zero"),
        (site(water={"Zn": "5 ug/L"}), "sites.a.water: Cu has no level"),
        (site(water="lost.csv"), "lost.csv"),
        (site(water="0 ug/L", food="0 ug/g"), "No site has any Cu"),
        (site(tissue="t.csv"), "Unknown key 'tissue'"),
        ({"sites": COPPER["sites"] | TANK["sites"]}, "differ in routes"),
        ({"aim": ["kx"]}, "no 'kx' to aim at"),
        ({"aim": ["rates", "sigma"]}, "no 'sigma' to aim at"),
        ({"aim": ["criterion"]}, "needs a tissue limit"),
        ({"aim": ["share"]} | TANK, "One route"),
        ({"aim": ["ke"], "priors": {"ke": 0.1}}, "nothing left to find out"),
        ({"model": {"temperature": ["ku"]}}, "this site has none"),
        ({"model": {"error": "normal"}}, r"Give sigma under \[priors\]"),
        ({"from": "nowhere"}, "from: There is no fit"),
    ],
)
def test_a_faulty_plan_is_refused(changes, said):
    keys = {key: value for key, value in (COPPER | changes).items() if value is not None}
    with pytest.raises(calib.InputError, match=said):
        calib.plan(keys, progress=False)


def design(*rows):
    return pd.DataFrame(rows, columns=["site", "moved", "day", "samples"])


@pytest.mark.parametrize(
    ("table", "said"),
    [
        (design(("outfall", None, 49, 2)), "row 2, column 'day': Day 49 is outside .* 0 to 48"),
        (design(("outfall", None, -1, 2)), "Day -1 is outside"),
        (design(("outfall", 60, 10, 2)), "column 'moved': Day 60 is outside"),
        (design(("outfal", None, 4, 2)), "Did you mean 'outfall'"),
        (design(("outfall", None, 4, 1.5)), "whole number"),
        (design(("outfall", None, 0, 2)), "no sample after day 0"),
        (design(("outfall", 5, 9, 2), ("outfall", 6, 9, 2)), "2 different days"),
        (design(("outfall", None, 4, 2)).drop(columns="samples"), "no 'samples' column"),
    ],
)
def test_a_faulty_design_is_refused(table, said):
    with pytest.raises(calib.InputError, match=said):
        calib.plan(COPPER, design=table, progress=False)


def test_animals_are_one_cage_unless_some_stay_on():
    rows = [("Outfall", 10, 0, 2), ("outfall", 10, 10, 1), ("outfall", 10, 20.5, 1)]
    rows += [("mudflat", None, 30, 1), ("mudflat", 10, 20, 2)]
    found = cages(read_design(design(*rows), terms()), ["outfall", "mudflat"])
    assert [(cage.name, cage.moved, cage.days) for cage in found] == [
        ("outfall", 10, (0, 0, 10, 20.5)),
        ("mudflat", STAYED, (30,)),
        ("mudflat-moved", 10, (20, 20)),
    ]


def test_the_even_design_has_the_same_samples_at_the_first_site():
    found = even_design(terms(samples=14, visits=5).budget)
    days = {0: 2, 12: 3, 24: 3, 36: 3, 48: 3}
    assert found == {Point(0, STAYED, day): samples for day, samples in days.items()}


def test_levels_are_converted_and_tables_are_read(tmp_path):
    (tmp_path / "dgt.csv").write_text("start (d),end (d),Cu (ng/L)\n0,12,4000\n12,48,8000\n")
    sites = {"a": {"water": "0.005 mg/L"}, "b": {"water": str(tmp_path / "dgt.csv")}}
    found = terms(TANK, sites=sites).problem.sites
    assert [each.exposure["Cu"]["water"].mean(48) for each in found] == pytest.approx([5, 7])
    with pytest.raises(calib.InputError, match="0 to 90 are needed"):
        terms(TANK, sites=sites, days=90)
