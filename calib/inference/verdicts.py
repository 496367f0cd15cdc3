"""What the data can and cannot tell: verdicts on parameters, routes and residuals."""

from typing import Any

import numpy as np

from calib.kinetics.exposure import Array
from calib.model.derived import derived
from calib.model.prior_draws import draw_prior, log_prior
from calib.model.problem import Problem, Values, chunks, count, take
from calib.sampling.arviz_generations import sensitivity
from calib.study.parameters import EFFLUX, TIME_SCALES
from calib.study.priors import Prior
from calib.study.routes import UPTAKE

INFORMED, PRIOR, BOUND, CONFLICT, FIXED = (
    "informed",
    "mostly prior",
    "at a bound",
    "prior conflict",
    "fixed",
)
# The data must at least halve the SD on the log scale.
MIN_CONTRACTION = 0.75
# ArviZ's threshold for a power-scaling sensitivity worth noticing.
SENSITIVE = 0.05
# However wide the prior, the ends of a wider 95% interval than this still come from it.
MAX_FOLD = 10
MAX_SHARE_ERROR = 0.25
TREND_LEVEL = 0.01
_FRACTIONS = ("ae", "c0_water_share")
_RATIOS = {"bcf": "ku", "bcf_growth": "ku", "ttf": "kf"}
_NUISANCE = ("c0", "sigma", "sigma_add")


def judge(problem: Problem, values: Values, separable: bool) -> dict[str, dict[str, Any]]:
    """The verdict on each shared parameter and derived quantity, with its grounds."""
    before = draw_prior(problem, np.random.default_rng(0), 4000)
    before, after = ({**v, **derived(problem, v)} for v in (before, values))
    free = {n: x for n, x in after.items() if x.ndim == 1 and x.min() != x.max()}
    judged = {name: _log(x) for name, x in free.items() if not name.startswith((*TIME_SCALES,))}
    kinetic = [name for name in problem.priors if name not in _NUISANCE]
    likelihood = np.concatenate(
        [problem.log_likelihood(part).sum(axis=1) for part in chunks(values, len(problem.y))]
    )
    by_prior = sensitivity(judged, log_prior(problem, values, kinetic))
    by_data = sensitivity(judged, likelihood)
    found: dict[str, dict[str, Any]] = {}
    for name, logs in judged.items():
        contraction = 1 - logs.var() / _log(before[name]).var()
        prior = problem.priors.get(name)
        in_tail = not 0.025 < np.mean(before[name] < np.median(after[name])) < 0.975
        wide = np.ptp(np.quantile(logs, (0.025, 0.975))) > np.log(MAX_FOLD)
        leans = by_prior[name] > max(SENSITIVE, by_data[name])
        if prior and _pressed(prior, after[name], name in _FRACTIONS):
            verdict = BOUND
        elif in_tail and min(by_prior[name], by_data[name]) > SENSITIVE and name in kinetic:
            verdict = CONFLICT
        elif contraction < MIN_CONTRACTION or wide or leans:
            verdict = PRIOR
        else:
            # A rate can look sharp only because the prior has ruled the other route out.
            split = name in (*UPTAKE.values(), "ae", "ir", *_RATIOS)
            verdict = PRIOR if split and not separable else INFORMED
        found[name] = {
            "verdict": verdict,
            "contraction": float(contraction),
            "prior_sensitivity": by_prior[name],
            "likelihood_sensitivity": by_data[name],
        }
    # Where efflux is known, uptake over efflux is known no better than uptake.
    if all(found[name]["verdict"] == INFORMED for name in EFFLUX if name in found):
        for ratio, rate in _RATIOS.items():
            if ratio in found and found.get(rate, {}).get("verdict") == PRIOR:
                found[ratio]["verdict"] = PRIOR
    for efflux, suffix in EFFLUX.items():
        if efflux in after:
            verdict = found.get(efflux, {"verdict": FIXED})["verdict"]
            found |= {name + suffix: {"verdict": verdict} for name in TIME_SCALES}
    return found


def _log(draws: Array) -> Array:
    return np.log(np.clip(draws, 1e-30, 1e30))


def _pressed(prior: Prior, draws: Array, fraction: bool) -> bool:
    """Whether draws lie more thickly against a bound than they do on average."""
    if prior.dist not in ("uniform", "loguniform"):
        return False
    along = prior.scipy().cdf(draws)
    edge = np.ptp(np.quantile(along, (0.05, 0.95))) / 10
    # Flat draws put 9% in the edge, and draws that fall away from a bound as a half-normal 15%.
    # A bound of zero, or of one on a fraction, belongs to the parameter and not to the prior.
    low = np.mean(along < edge) if prior.bounds[0] > 0 else 0
    high = 0 if fraction and prior.bounds[1] == 1 else np.mean(along > 1 - edge)
    return bool(max(low, high) > 0.125)


def share_error(problem: Problem, values: Values) -> float:
    """The standard error of the least certain route's share, from the data without the priors.

    The curve is linear in each route's rate, so this is a regression on the routes' own curves.
    Efflux, start and background are let vary as far as their posterior does.
    """
    routes = problem.routes
    if sum(_is_free(values, UPTAKE[route]) for route in routes) < 2:
        return float("nan")
    n = count(values)
    some = take(values, slice(None, None, max(1, n // 25)))
    parts = problem.parts(some)
    curve = np.asarray(sum(parts.values()))
    weight = 1 / problem.noise.residuals(some, curve, problem.y)[1]
    weight = weight / np.maximum(curve, 1e-100) if problem.noise.log else weight
    weight = weight * ~problem.censored
    sizes = np.stack([parts[route].mean(axis=1) for route in routes], axis=1)
    total = sizes.sum(axis=1, keepdims=True)
    # Each route's curve, scaled as if it supplied everything.
    columns = [parts[r] / np.maximum(sizes[:, [i]], 1e-300) * total for i, r in enumerate(routes)]
    known = [1e-6 if _is_free(values, UPTAKE[route]) else 1e12 for route in routes]
    for name in (*EFFLUX, "c0", "background", "b"):
        if _is_free(values, name):
            moved = problem.curve(some | {name: some[name] * np.exp(1e-4)})
            columns.append((moved - curve) / 1e-4)
            known.append(1 / np.log(values[name]).var(axis=0).mean())
    for route in routes:
        # Contrasts between sites tell the routes apart only as far as sites share their rates.
        tau = np.median(values.get(f"tau_{UPTAKE[route]}", 0))
        if variance := tau**2 + problem.exposure_error.get(route, 0) ** 2:
            columns += [parts[route] * (problem.site_index == i) for i in range(len(problem.sites))]
            known += [1 / variance] * len(problem.sites)
    design = np.stack(columns, axis=-1) * weight[..., None]
    covariance = np.linalg.inv(design.transpose(0, 2, 1) @ design + np.diag(known))
    size = len(routes)
    slopes = np.eye(size) - (sizes / total)[:, :, None]
    variances = np.einsum("dij,djk,dik->di", slopes, covariance[:, :size, :size], slopes)
    return float(np.median(np.sqrt(np.abs(variances)).max(axis=1)))


def _is_free(values: Values, name: str) -> bool:
    return name in values and bool(np.ptp(values[name], axis=0).any())


def residuals(problem: Problem, values: Values) -> Array:
    """Each reading's median standardised residual."""
    some = take(values, slice(None, None, max(1, count(values) // 400)))
    return np.median(problem.noise.residuals(some, problem.curve(some), problem.y)[0], axis=0)


def trend_p_value(problem: Problem, values: Values) -> float:
    """An F test of the residuals against a cubic in sampling order, at the worst site."""
    from scipy import stats

    z, found = residuals(problem, values), []
    for index in range(len(problem.sites)):
        rows = (problem.site_index == index) & ~problem.censored
        times, order = np.unique(problem.time[rows], return_inverse=True)
        if len(times) >= 5 and rows.sum() >= 8:
            curve = np.polynomial.Polynomial.fit(order, z[rows], 3)(order)
            spare = rows.sum() - 4
            ratio = curve.var() / 3 / max((z[rows] - curve).var() / spare, 1e-300)
            found.append(stats.f.sf(ratio, 3, spare))
    return float(min(1, min(found) * len(found))) if found else float("nan")
