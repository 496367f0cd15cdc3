"""Growth from weights, against scipy's regression."""

import numpy as np
import pytest
from scipy.stats import linregress
from study.making import load, refused, said

from calib.lab import fit_growth

DAYS, GRAMS = [0, 0, 5, 9, 14], [0.21, 0.19, 0.23, 0.235, 0.27]
LINE = linregress(DAYS, np.log(GRAMS))


def table(header, row):
    return header + "\n" + "\n".join(map(row, DAYS, GRAMS))


@pytest.mark.parametrize(
    "text",
    [
        table("day,dry weight (g)", lambda d, g: f"{d},{g}"),
        table("time (h),wet weight (g),DW (mg)", lambda d, g: f"{24 * d},3,{1000 * g:g}"),
        table("date,dry mass", lambda d, g: f"2013-11-{16 + d},{g}"),
        table("day,dw,unit", lambda d, g: f"{d},{g},g" if d else f"{d},{1000 * g:g},mg"),
        table("site,day,dw", lambda d, g: f"site1,{d},{g}\nsite2,{d},1"),
    ],
)
def test_rate_and_its_uncertainty_reach_the_site(text, tmp_path):
    expected = pytest.approx((LINE.slope, LINE.stderr), rel=1e-9)
    site = load(site='growth = "weights.csv"', weights=text).sites["site1"]
    assert (site.growth, site.growth_sd) == expected
    (tmp_path / "weights.csv").write_text(text)
    growth = fit_growth(tmp_path / "weights.csv", site="site1")
    assert (growth.rate, growth.sd) == expected and growth.n == 5


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("day,dw\n0,1\n14,2\n", "three or more"),
        ("day,dw\n0,1\n7,0\n14,2\n", "row 3"),
        ("day,length\n0,1\n7,2\n14,2\n", "no 'dry weight' column"),
    ],
)
def test_unusable_weights(text, cause):
    with refused("weights.csv", cause):
        load(site='growth = "weights.csv"', weights=text)


def test_a_percentage_is_noticed():
    assert "not a percentage" in said(load(site="growth = 1.8"), "warning")
