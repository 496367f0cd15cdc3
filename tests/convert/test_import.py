"""MOSAIC and rbioacc files."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from study.making import tissue_of, water_of

from calib import load_study
from calib.convert.mosaic import import_mosaic

# Synthetic: two levels, in hours, with a metabolite.
FILE = """time;conc;expw;replicate;concm1
0;0.5;0.002;1;0
24;3;0.002;1;1
48;1;0.002;1;1
0;0.7;0.02;2;0
24;30;0.02;2;1
48;10;0;2;1
"""
OPTIONS = "--exposure-ends", 24, "--time-unit", "h", "--out", "out"


def test_levels_become_sites(cli):
    Path("in.csv").write_text(FILE)
    result = cli("import", "in.csv", *OPTIONS, "--analyte", "Cd")
    assert result.code == 0 and "Left out: concm1" in result.err
    study = load_study("out")
    assert tissue_of(study, site="replicate2") == [(0, 0.7), (1, 30), (2, 10)]
    assert water_of(study, site="replicate1") == [(0, 1, 2), (1, 2, 0)]
    assert water_of(study, site="replicate2") == [(0, 1, 20), (1, 2, 0)]
    assert not study.options.priors
    assert cli("import", "in.csv", *OPTIONS).code == 2


def test_mosaics_priors_are_converted(cli):
    Path("in.csv").write_text(FILE)
    assert cli("import", "in.csv", *OPTIONS, "--like-mosaic").code == 0
    options = load_study("out").options
    priors = options.priors["chemical"]
    assert (options.model.error, options.model.initial) == ("normal", "observed")
    # From 1/h to 1/d, and from mL/g/h to L/g/d.
    assert priors["ke"].args == pytest.approx((24e-5, 24e5))
    assert priors["ku"].args == pytest.approx((24e-8, 24e2))
    assert (priors["sigma"].dist, priors["sigma"].args) == ("uniform", (0, 15000))


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a_24h_b.csv", FILE, "--time-unit h"),
        ("in.csv", FILE.replace("expw", "water"), "no 'expw' column"),
        ("in.csv", FILE.replace(";30;", ";x;"), "row 6, column 'conc'"),
    ],
)
def test_refusals_write_nothing(cli, name, text, words):
    Path(name).write_text(text)
    result = cli("import", name, "--exposure-ends", 24, "--out", "out")
    assert result.code == 2 and words in result.err
    assert not Path("out").exists()


@pytest.mark.parametrize("like_mosaic", [False, True])
def test_every_published_file_imports_with_its_own_numbers(outside, tmp_path, like_mosaic):
    published = pd.read_csv(outside / "mosaic-published.csv").set_index("file")
    paths = sorted((outside / "mosaic").iterdir())
    assert len(paths) == 63
    for path in paths:
        ends, unit = published.loc[path.name, ["exposure_ends", "time_unit"]]
        out = tmp_path / path.stem
        import_mosaic(path, out, exposure_ends=ends, time_unit=unit, like_mosaic=like_mosaic)
        study, per_day = load_study(out), {"d": 1, "h": 24}[unit]
        raw = pd.read_csv(path, sep="[;\t]", engine="python", dtype=str)
        raw = raw.drop(columns="replicate").replace(",", ".", regex=True).astype(float).dropna()
        (column,) = (name for name in raw if name.startswith("exp"))
        route = {"expw": "water", "expf": "food", "exps": "sediment"}[column]
        got = sorted(row for site in study.sites for row in tissue_of(study, "chemical", site))
        expected = sorted(zip(raw["time"] / per_day, raw["conc"], strict=True))
        np.testing.assert_allclose(got, expected, rtol=1e-12, err_msg=path.name)
        steps = [water_of(study, "chemical", site, route) for site in study.sites]
        levels = raw.loc[raw["time"] <= ends, column].unique() * (1000 if route == "water" else 1)
        expected = [(0, ends / per_day, level) for level in sorted(levels)]
        got = sorted(step[0] for step in steps)
        np.testing.assert_allclose(got, expected, rtol=1e-12, err_msg=path.name)
        assert all(level == 0 for step in steps for *_, level in step[1:])


@pytest.mark.parametrize("ends", [("1=24", "2=12"), ("24", "replicate2=12")])
def test_each_group_has_its_own_end(cli, ends):
    Path("in.csv").write_text(FILE.replace("0.02;", "0.002;"))
    options = [text for end in ends for text in ("--exposure-ends", end)]
    assert cli("import", "in.csv", *options, *OPTIONS[2:], "--analyte", "Cd").code == 0
    study = load_study("out")
    assert water_of(study, site="replicate1") == [(0, 1, 2), (1, 2, 0)]
    assert water_of(study, site="replicate2") == [(0, 0.5, 2), (0.5, 2, 0)]


@pytest.mark.parametrize(
    ("ends", "words"),
    [
        (("24", "12"), "Both 24 and 12"),
        (("1=24",), "No end is given for replicate 2"),
        (("24", "3=12"), "no group '3'"),
        (("soon",), "not a number"),
    ],
)
def test_ends_that_do_not_fit_the_groups(cli, ends, words):
    Path("in.csv").write_text(FILE)
    options = [text for end in ends for text in ("--exposure-ends", end)]
    result = cli("import", "in.csv", *options, *OPTIONS[2:])
    assert result.code == 2 and words in result.err and not Path("out").exists()
