"""The shipped studies."""

import runpy

import numpy as np
import pytest

from calib import load_study
from calib.files import datasets

FOLDER = datasets() / "jiulong"


def test_jiulong():
    study = load_study("jiulong")
    assert study.analytes == ("Cr", "Co", "Ni", "Cu", "Zn", "Cd", "Pb")
    assert not study.findings
    roles = [(site.role, site.synthetic) for site in study.sites.values()]
    assert roles == [("calibration", False), ("holdout", True)]
    site = study.sites["site1"]
    water = site.readings["Cd"]["water"]
    assert len(water) == 16 and water.end[:4].tolist() == [3, 6, 8, 12]
    assert set(range(0, 49, 3)) - set(site.readings["Cd"]["food"].time) == {42}
    assert (site.growth, site.growth_sd) == (0.0182, 0.0025)


def test_gammarus_counts_its_time_zero_animals_once_and_carries_its_licence():
    study = load_study("gammarus")
    assert study.analytes == ("Hg",) and not study.findings
    sites = study.sites
    assert {name: (site.role, site.synthetic) for name, site in sites.items()} == {
        "low": ("calibration", False),
        "high": ("calibration", False),
        "middle": ("holdout", False),
    }
    assert sum((site.tissue["Hg"].time == 0).sum() for site in sites.values()) == 3
    water = sites["middle"].readings["Hg"]["water"]
    assert (water.end[0], water.value.tolist()) == (7, [0.141604, 0])
    assert "2021 UMR5558" in (datasets() / "gammarus/LICENSE").read_text(encoding="utf-8")


def test_deployments_match_the_printed_sheet():
    deployed, printed = (
        load_study(n).sites["site1"].readings for n in ("jiulong", "jiulong-paper")
    )
    for analyte in deployed:
        steps, points = deployed[analyte]["water"], printed[analyte]["water"]
        np.testing.assert_array_equal(np.repeat(steps.value, 2), points.value)
        assert steps.end == pytest.approx(points.time[1::2], abs=0.11)


def test_the_script_remakes_the_synthetic_site(tmp_path):
    runpy.run_path(str(FOLDER / "make_synthetic_site2.py"))["main"](tmp_path)
    made, shipped = (
        {path.name: path.read_bytes() for path in folder.iterdir()}
        for folder in (tmp_path, FOLDER / "site2-synthetic")
    )
    assert len(made) == 3 and made == shipped
