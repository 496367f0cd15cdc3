"""DGT probes. 100 ng over 3 d with D = 5e-6 cm²/s on a standard probe is 2.310 µg/L."""

import io
from pathlib import Path

import pandas as pd
import pytest
from study.making import load, water_of

from calib.kinetics.inputs import dgt

LEVEL = 2.310
D = ("--diffusion", "5e-6 cm2/s")
TIMES = "start (d),end (d),"


def near(value):
    return pytest.approx(value, abs=5e-4)


def run(cli, table, *options):
    Path("probes.csv").write_text(table, encoding="utf-8")
    return cli("dgt", "probes.csv", *options)


def test_concentration():
    assert dgt.concentration(0.1, 3, 5e-6) == near(LEVEL)


@pytest.mark.parametrize(("celsius", "viscosity"), [(5, 1.518), (15, 1.138), (35, 0.7191)])
def test_diffusion_follows_stokes_einstein(celsius, viscosity):
    # The viscosity of water in mPa·s, which is 0.8900 at 25 °C.
    expected = (273.15 + celsius) / 298.15 * 0.8900 / viscosity
    assert dgt.diffusion_at(1, celsius) == pytest.approx(expected, rel=3e-3)


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (TIMES + "Cd (ng)\n0,3,100\n", D),
        (TIMES + "Cd mass (µg)\n0,3,0.1\n", D),
        ("start (h),end (h),Cd (ng),D (cm2/s)\n24,96,100,5e-6\n", ()),
        (TIMES + "analyte,mass (ng),D (10^-6 cm2/s),blank (ng)\n0,3,Cd,104,5,4\n", ()),
        (TIMES + "analyte,value,unit,D (m2/s)\n0,3,Cd,100,ng,5e-10\n", ()),
        (TIMES + "Cd (ng)\n0,3,104\n", (*D, "--blank", "Cd=4 ng")),
        (TIMES + "Cd (ng),D25 (cm2/s),temperature (°C)\n0,3,100,5e-6,25\n", ()),
        (TIMES + "Cd (ng)\n0,3,100\n", (*D, "--thickness", "1.88 mm", "--area", "6.28 cm2")),
        ("deployed,retrieved,Cd (ng)\n16/11/2013 09:00,19/11/2013 09:00,100\n", D),
        (
            TIMES + "analyte,eluate (ug/L),acid volume (mL),gel volume (mL),fe\n"
            "0,3,Cd,80,0.85,0.15,0.8\n",
            D,
        ),
        (
            TIMES + "Cd (ug/L),blank (ug/L)\n0,3,8.5,0.5\n",
            (*D, "--acid-volume", "850 uL", "--gel-volume", "0.15 mL")
            + ("--elution-factor", "0.8", "--dilution", "10"),
        ),
    ],
)
def test_forms_of_probe_results(cli, table, options):
    result = run(cli, table, *options)
    assert result.code == 0, result.err
    assert pd.read_csv(io.StringIO(result.out))["value"].tolist() == [near(LEVEL)]


def test_cold_water_slows_diffusion(cli):
    options = "--diffusion-25", "5e-6 cm2/s", "--temperature", 15
    out = run(cli, TIMES + "Cd (ng)\n0,3,100\n", *options).out
    expected = LEVEL * 298.15 / 288.15 * 1.138 / 0.8900
    assert pd.read_csv(io.StringIO(out))["value"][0] == pytest.approx(expected, rel=3e-3)


def test_the_result_is_a_water_table(cli):
    table = "site,cage,deployed,retrieved,Cd (ng),Cd flag,Cd LOD (ug),Fe (ng)\n"
    table += "site1,A,2013-11-16,2013-11-19,100,,0.01,50\nsite1,B,2013-11-16,2013-11-30,7,,0.01,9\n"
    table += "site1,A,2013-11-19,2013-12-01,3,<,0.01,50\n"
    options = "--diffusion", "Cd=5e-6 cm2/s", "--diffusion", "iron=6e-6 cm2/s", "--out", "out"
    assert run(cli, table, *options).code == 0
    water = Path("out/water.csv").read_bytes()
    study = load(water=water, site="start = 2013-11-16", water_keys='where = { cage = "A" }')
    assert water_of(study) == [(0, 3, near(LEVEL)), (3, 15, near(LEVEL / 40))]
    assert study.sites["site1"].readings["Cd"]["water"].censored.tolist() == [False, True]


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (TIMES + "Cd (ng)\n0,3,100\n", (), "exactly one diffusion coefficient"),
        (TIMES + "Cd\n0,3,100\n", D, "no unit"),
        (TIMES + "Cd (ng)\n3,3,100\n", D, "row 2"),
        (TIMES + "Cd (ug/L)\n0,3,100\n", D, "--acid-volume"),
        (TIMES + "Cd (ng),D (cm2/s)\n0,3,100,5\n", (), "Check the value and its unit"),
        (TIMES + "Cd (ng),D (cm2/s)\n0,3,100,5e-6\n", D, "Give only one"),
        (TIMES + "Cd (ng)\n0,3,100\n", ("--diffusion-25", "5e-6 cm2/s"), "--temperature"),
        (TIMES + "probe,Cd (ng)\n0,3,a,100\n0,3,blank,2\n", (*D, "--blank", "1 ng"), "only one"),
    ],
)
def test_refusals(cli, table, options, words):
    result = run(cli, table, *options)
    assert result.code == 2 and words in result.err
