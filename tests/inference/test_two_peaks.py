"""Carbaryl in Gammarus, whose posterior has two peaks, against importance sampling."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from scipy.cluster import vq

import calib
from benchmarks import richer_data
from calib.model.problem import pose

NAMES = ("ku", "ke", "km_m1", "kem_m1", "c0", "sigma", "sigma_add", "sigma_m1", "sigma_add_m1")
# The file has µg/mL.
WATER, ENDS = 66329, 0.99

pytestmark = pytest.mark.usefixtures("short_refits")


def log_likelihood(logs, data):
    ku, ke, km, kem, c0, *scatter = np.exp(logs).T[..., None]
    loss, t = ke + km, data["time"].to_numpy()

    def passed_on(t):
        return np.exp(-np.minimum(loss, kem) * t) * t * special.exprel(-abs(loss - kem) * t)

    def step(t):
        formed = km / loss * (t * special.exprel(-kem * t) - passed_on(t))
        return ku * WATER * np.array([t * special.exprel(-loss * t), formed])

    curves = step(t) - step(np.maximum(t - ENDS, 0))
    curves += c0 * np.array([np.exp(-loss * t), km * passed_on(t)])
    total = 0
    for curve, y, sigma, added in zip(
        curves, data[["conc", "concm1"]].to_numpy().T, scatter[::2], scatter[1::2], strict=True
    ):
        variance = added**2 + (sigma * curve) ** 2 + (y == 0) * (y[y > 0].min() / 10) ** 2
        total -= ((y - curve) ** 2 / variance + np.log(variance)).sum(axis=1) / 2
    return total


def weighed(priors, data, near, rng):
    """Wide draws about clusters of some points, and the weights that make them the posterior's."""
    label = vq.kmeans2(vq.whiten(near), 8, minit="++", seed=rng)[1]
    clusters = [near[label == k] for k in range(8)]
    parts = [stats.multivariate_t(x.mean(axis=0), np.cov(x.T), 4, seed=rng) for x in clusters]
    logs = np.concatenate([part.rvs(50_000) for part in parts])
    with np.errstate(all="ignore"):
        log_weight = log_likelihood(logs, data) + logs.sum(axis=1)
        log_weight += sum(p.logpdf(np.exp(x)) for p, x in zip(priors, logs.T, strict=True))
    log_weight -= special.logsumexp([part.logpdf(logs) for part in parts], axis=0)
    return np.exp(logs), special.softmax(np.nan_to_num(log_weight, nan=-np.inf))


def test_both_peaks_get_their_weight(outside):
    file = outside / "metabolites" / "Gammarus_carbaryl_0.990d_Ashauer2012.txt"
    study = richer_data.imported(file, metabolites=True)
    fit = calib.fit(study, progress=False)
    assert fit.converged and "bimodal" in fit.diagnostics["caveats"].item()
    draws = np.column_stack([fit.rates("chemical")[name].values.ravel() for name in NAMES])
    priors = [pose(study, "chemical").priors[name].scipy() for name in NAMES]
    data, rng = pd.read_csv(file, sep="\t"), np.random.default_rng(0)
    points, weights = weighed(priors, data, np.log(draws), rng)
    variance = 1 / fit.diagnostics["min_ess"][0] + np.sum(weights**2)
    assert variance < 1 / 400
    assert 0.1 < weights @ (points[:, NAMES.index("c0")] > 100) < 0.9
    for level in (0.025, 0.25, 0.5, 0.75, 0.975):
        below = weights @ (points < np.quantile(draws, level, axis=0))
        assert below == pytest.approx(level, abs=4 * np.sqrt(level * (1 - level) * variance))
