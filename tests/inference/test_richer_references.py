"""Real data against an independent sampler's quantiles, and MOSAIC's."""

import numpy as np
import pandas as pd
import pytest

import calib
from benchmarks import richer_data

pytestmark = pytest.mark.usefixtures("short_refits")


def assert_quantiles(fit, expected):
    """Each lies where it should among the draws, within four errors of two such runs."""
    assert fit.converged
    draws, rows = fit.rates(fit.analytes[0]), fit.parameters.set_index("parameter")
    if "bsaf" in expected:
        draws["bsaf"] = draws["ks"] / draws["ke"]
        assert rows.loc["bsaf", "median"] == pytest.approx(float(draws["bsaf"].median()))
    for name, quantiles in expected.items():
        size = min(rows.loc[name, ["ess_bulk", "ess_tail"]])
        for level, value in zip((0.5, 0.025, 0.975), quantiles, strict=True):
            if value is not None:
                # The references have three figures.
                half = 10.0 ** np.floor(np.log10(value)) / 200
                low, high = (float((draws[name] < value + x).mean()) for x in (-half, half))
                error = 4 * np.sqrt(2 * level * (1 - level) / size)
                assert low - error < level < high + error, (name, level)


def test_imidacloprid_and_its_metabolite(outside):
    file = outside / "metabolites" / "Gammarus_imidacloprid_2.02d_Huang2021.csv"
    study = richer_data.imported(file, metabolites=True, like_mosaic=True)
    expected = {"ku": (0.00526, 0.00491, 0.00561), "ke": (0.102, 0.063, 0.136)}
    expected |= {"km_m1": (0.0248, 0.0154, 0.0461), "kem_m1": (None, None, 0.74)}
    assert_quantiles(calib.fit(study, progress=False), expected)


def test_three_temperatures(outside):
    expected = {"ku": (0.00357, 0.00323, 0.00393), "ke": (0.188, 0.140, 0.232)}
    expected |= {"ta_ku": (3660, 2690, 4580), "ta_ke": (6270, 2630, 11700)}
    expected["sigma"] = 0.199, None, None
    assert_quantiles(calib.fit(richer_data.gammarus(outside), progress=False), expected)


def test_the_sediment_accumulation_factor_of_fipronil(outside):
    (file,) = (outside / "mosaic").glob("Lumbriculus*ipronil*")
    fit = calib.fit(richer_data.imported(file, like_mosaic=True), progress=False)
    # The ridge runs on to the priors' bounds. Quadrature in ke and ks/ke, with sigma summed out.
    data = pd.read_csv(file, sep="\t")
    t, y = data["time"].to_numpy(), data["conc"].to_numpy()
    ke, bsaf = np.geomspace(1e-2, 1e5, 800)[:, None, None], np.geomspace(0.01, 10, 1500)[:, None]
    curve = 12 * bsaf * (np.exp(-ke * np.maximum(t - 14, 0)) - np.exp(-ke * t))
    weight = np.sum((y - curve) ** 2, axis=-1) ** ((1 - len(y)) / 2)
    expected = {}
    for name, grid, axis in (("ke", ke, 1), ("bsaf", bsaf, 0)):
        mass = np.cumsum(weight.sum(axis=axis)) / weight.sum()
        expected[name] = np.interp([0.5, 0.025, 0.975], mass, grid.ravel())
    assert_quantiles(fit, expected)
    # MOSAIC's report gives this, but the file as saved does not reproduce that report.
    assert expected["bsaf"][1] < 0.093 < expected["bsaf"][2]


def test_every_metabolite_file_imports(outside):
    files = sorted((outside / "metabolites").iterdir())
    found = [richer_data.imported(file, metabolites=True).options.metabolites for file in files]
    assert [len(each["chemical"]) for each in found] == [1, 8, 1, 1, 1, 1, 1, 1]
