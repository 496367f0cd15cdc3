"""The PyMC model: the one definition of the posterior."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from calib.kinetics.conditions import Conditions
from calib.model import joint_prior
from calib.model.curve_graph import curve_of
from calib.model.distributions import family_variable, log_density_of_log
from calib.model.rates import body_of, with_kf
from calib.model.ridge import (
    BURDEN_REACH,
    RATE_REACH,
    from_ridge,
    level_of,
    log_weight,
    within,
)
from calib.model.starting_point import Start
from calib.model.structure import Structure
from calib.study.parameters import EFFLUX
from calib.study.priors import FAMILIES
from calib.study.routes import UPTAKE


class _Data(dict):
    """Turns a number into model data on first use, so that the model holds only what it reads."""

    def __init__(self, numbers: Mapping[str, Any]):
        self.numbers = numbers

    def __missing__(self, name: str) -> Any:
        self[name] = pm.Data(name, np.array(self.numbers[name]))
        return self[name]

    def prior(self, name: str, dist: str) -> list[Any]:
        return [self[f"{name}_prior{i}"] for i in range(len(FAMILIES[dist]))]


def assemble(structure: Structure, numbers: Mapping[str, Any], start: Mapping[str, Start]) -> Any:
    """The model. Every number enters as data, so its graph can take another analyte's."""
    with pm.Model(check_bounds=False) as model:
        data = _Data(numbers)
        values = _direct(structure, data) | _paired_scatter(structure, data)
        uptake = [rate for rate in structure.pooled if rate in UPTAKE.values()]
        values |= _site_rates(structure, values, [r for r in structure.pooled if r not in uptake])
        values = with_kf(values | _on_ridge(structure, data, values))
        if structure.joint:
            _earlier_fit(structure, data, values)
        values |= _site_rates(structure, values, uptake)
        curve = pm.Deterministic("curve", _curve(structure, data, values))
        _likelihood(structure, data, values, curve)
    for free in model.free_RVs:
        model.set_initval(free, start[free.name].value)
    return model


def _direct(structure: Structure, data: _Data) -> dict[str, Any]:
    """Growth, the starting burden, site effects and every shared parameter off the ridge."""
    shape, starts = (structure.sites,), (structure.starts,)

    def known(name: str) -> Any:
        return pt.specify_shape(data[name], shape)

    paired = [name for pair in structure.paired_scatter.values() for name in pair]
    values = {
        name: family_variable(name, dist, data.prior(name, dist), starts if name == "c0" else None)
        for name, dist in structure.families
        if name not in (*structure.ridge, *paired, *structure.burdens, *structure.losses)
    }
    for name in structure.burdens:
        x = pm.Flat(f"{name}_steps", shape=starts if name == "c0" else None)
        unit = (
            pt.specify_shape(data["c0_unit"], starts) if name == "c0" else data["background_unit"]
        )
        log_level, log_slope = level_of(pt, x, unit, reach=BURDEN_REACH)
        pm.Potential(f"{name}_jacobian", log_slope)
        values |= _from_logs(structure, data, {name: log_level})

    values["g"], surplus = known("growth_mean"), []
    if structure.uncertain_growth:
        growth = values["g"] + known("growth_sd") * pm.Normal("g_z", shape=shape)
        values["g"] = pm.Deterministic("g", growth)
        surplus = [(growth - known("growth_mean")).sum() / structure.sites]
    for name in (name for name in structure.losses if name not in structure.traded):
        # What the data fix is efflux plus growth.
        less = surplus[0] if surplus and name in EFFLUX else None
        x = pm.Flat(f"{name}_steps")
        log_rate, log_slope = level_of(pt, x, data["loss_unit"], less, RATE_REACH)
        pm.Potential(f"{name}_jacobian", log_slope)
        values |= _from_logs(structure, data, {name: log_rate})
    if structure.traded:
        values |= _traded(structure, data, values, surplus)
    for route in structure.routes:
        rate, scale = UPTAKE[route], f"scale_{route}"
        values |= _effect(structure, values, rate)
        if route in structure.scaled:
            error = data[f"error_{route}"] * pm.Normal(f"{scale}_z", shape=shape)
            values[scale] = pm.Deterministic(scale, pt.exp(error))
    for rate in (rate for rate in structure.pooled if rate not in UPTAKE.values()):
        values |= _effect(structure, values, rate)
    observed = [*structure.metabolite_starts, *["c0"] * ("c0" not in values)]
    return values | {name: known(f"{name}_observed") for name in observed}


def _traded(
    structure: Structure, data: _Data, values: Mapping[str, Any], surplus: list[Any]
) -> dict[str, Any]:
    """The data fix the parent's whole loss, and a quick metabolite's formation over its efflux."""
    others = [f"km_{n}" for n, parent in structure.metabolites if not parent]
    rest = surplus + [values[name] for name in others if name not in structure.traded]
    unit, less = data["loss_unit"], sum(rest) if rest else None
    log_both, log_slope = level_of(pt, pm.Flat("ke_steps"), unit, less, RATE_REACH)
    log_ke, log_km = from_ridge(pt, [log_both, pm.Flat("formed_ratio")], [0, 0])
    x, unit = pm.Flat(f"kem_{structure.chief}_steps"), unit / data["chief_formation"]
    log_ratio, log_other_slope = level_of(pt, x, unit, reach=RATE_REACH)
    pm.Potential("traded_jacobian", log_slope + log_other_slope)
    logs = log_ke, log_km, log_km + log_ratio
    return _from_logs(structure, data, dict(zip(structure.traded, logs, strict=True)))


def _effect(structure: Structure, values: Mapping[str, Any], rate: str) -> dict[str, Any]:
    if rate not in structure.pooled or rate in structure.centred:
        return {}
    deviates = pm.Normal(f"{rate}_z", shape=(structure.sites,))
    return {f"{rate}_effect": values[f"tau_{rate}"] * deviates}


def _like_one_pool(structure: Structure, data: _Data, values: Mapping[str, Any]) -> dict[str, Any]:
    """Rates at which one pool would build about the parent's burden at a typical site.

    They only shape the coordinates, so they need not be exact. An uptake rate of one stands in.
    """

    def usual(name: str, value: Any = None) -> Any:
        if value is None:
            own = values.get(f"{name}_site")
            value = values[name] if own is None else pt.exp(pt.log(own).sum() / structure.sites)
        if (ta := values.get(f"ta_{name}")) is not None:
            value = value * pt.exp(ta * data["mean_warmth"])
        if (beta := values.get(f"beta_{name}")) is not None:
            value = (
                value * (1 + beta * data["reference_salinity"]) / (1 + beta * data["mean_salinity"])
            )
        return value

    rates = {UPTAKE[route]: usual(UPTAKE[route], 1.0) for route in structure.routes}
    formed = [usual(f"km_{name}") for name, parent in structure.metabolites if not parent]
    for name in (name for name in EFFLUX if name in values):
        rates[name] = sum(formed, usual(name))
        if "k12" in values:
            back = usual("k21") + 1 / data["ridge_span"]
            rates[name] = rates[name] * back / (back + usual("k12"))
    return rates | {name: values[name] for name in ("b", "c0_water_share") if name in values}


def _on_ridge(structure: Structure, data: _Data, values: Mapping[str, Any]) -> dict[str, Any]:
    if not structure.ridge:
        return {}

    def typical(by_site: Any) -> Any:
        return by_site.sum() / structure.sites

    span, c0, g = data["ridge_span"], values["c0"].sum() / structure.starts, typical(values["g"])
    like = _like_one_pool(structure, data, values)
    pools = body_of(
        like | {"c0": c0, "g": g}, structure.routes, data["decay"], {}, Conditions()
    ).system
    uptakes = {flow.route: flow for flow in pools.uptakes}
    weights = []
    for name, route in structure.ridge.items():
        # The data fix the burden at a typical site, so the sites' mean effect is taken out.
        level = data[f"ridge_{route}"]
        if route in structure.scaled:
            level = level + typical(pt.log(values[f"scale_{route}"]))
        level = level * values["b"] if uptakes[route].response else level
        if (effect := values.get(f"{UPTAKE[route]}_effect")) is not None:
            level = level + typical(effect)
        if not isinstance(by_conditions := uptakes[route].rate.value, float):
            level = level + pt.log(by_conditions)
        level = level + pt.log(values["ae"] + 1e-12) if name == "ir" else level
        weights.append(log_weight(pt, level, pools.loss(uptakes[route].target), span))
    total, *ratios = (pm.Flat(f"ridge{i}") for i in range(len(weights)))
    left = sum(start * pt.exp(-pools.loss(state) * span) for state, start in pools.start.items())
    # What the data fix is uptake plus the rest of the burden.
    rest = left + values.get("background", 0)
    log_uptake, log_slope = level_of(pt, total, data["ridge_unit"], rest)
    pm.Potential("ridge_jacobian", log_slope)
    logs = from_ridge(pt, [log_uptake, *ratios], weights)
    return _from_logs(structure, data, dict(zip(structure.ridge, logs, strict=True)))


def _paired_scatter(structure: Structure, data: _Data) -> dict[str, Any]:
    """The data fix the variance at a typical level, and say less of its two parts."""
    found: dict[str, Any] = {}
    for suffix, pair in structure.paired_scatter.items():
        coordinates = [2 * pm.Flat(f"scatter{i}{suffix}") for i in range(2)]
        level = 2 * pt.log(data[f"typical_level{suffix}"])
        logs = (variance / 2 for variance in from_ridge(pt, coordinates, [0, -level]))
        found |= _from_logs(structure, data, dict(zip(pair, logs, strict=True)))
    return found


def _from_logs(structure: Structure, data: _Data, logs: Mapping[str, Any]) -> dict[str, Any]:
    """Parameters that follow from other coordinates, with their priors."""
    families, found = dict(structure.families), {}
    for name, log in logs.items():
        args = data.prior(name, families[name])
        if name in structure.wide:
            low, high = map(pt.log, args)
            log, log_slope = within(pt, log, low, high)
            pm.Potential(f"{name}_prior", log_slope - pt.log(high - low))
        else:
            pm.Potential(f"{name}_prior", log_density_of_log(families[name], args, log))
        found[name] = pm.Deterministic(name, pt.exp(log))
    return found


def _earlier_fit(structure: Structure, data: _Data, values: Mapping[str, Any]) -> None:
    # The rates' lognormal priors only stand in for the margins of the joint one.
    margins = sum(
        log_density_of_log("lognormal", data.prior(name, "lognormal"), pt.log(values[name]))
        for name in structure.joint[0]
    )
    pm.Potential(
        "earlier_fit", joint_prior.log_density(pt, structure.joint, data, values) - margins
    )


def _site_rates(
    structure: Structure, values: Mapping[str, Any], names: list[str]
) -> dict[str, Any]:
    rates = {}
    for rate in names:
        if rate in structure.centred:
            middle, tau = pt.log(values[rate]), values[f"tau_{rate}"]
            own = pt.exp(pm.Normal(f"{rate}_site_ln", middle, tau, shape=structure.sites))
        else:
            own = values[rate] * pt.exp(values[f"{rate}_effect"])
        rates[f"{rate}_site"] = pm.Deterministic(f"{rate}_site", own)
    return rates


def _curve(structure: Structure, data: _Data, values: Mapping[str, Any]) -> Any:
    body = structure.body(values, data["decay"])
    curve = curve_of(body.system, structure.sites, data)
    return curve if body.background is None else curve + body.background * data["is_parent"]


def _likelihood(structure: Structure, data: _Data, values: Mapping[str, Any], curve: Any) -> None:
    noise, y = structure.noise, data["measured"]

    def scatter(rows: str) -> Mapping[str, Any]:
        if not structure.metabolites:
            return values
        each = {n: [values[n + suffix] for suffix in structure.suffixes] for n in noise.parameters}
        return {name: pt.stack(x)[data[f"{rows}_compound"]] for name, x in each.items()}

    m = curve[data["measured_rows"]] if structure.censored else curve
    scale = noise.scale(
        pt, scatter("measured"), m, y, data["rounding"] if "sigma_add" in values else 0
    )
    noise.observe(pm, y, noise.centre(pt, m), scale, whole=not structure.censored)
    if structure.censored:
        limits, m = data["limits"], curve[data["limit_rows"]]
        scale = noise.scale(pt, scatter("limit"), m, limits)
        z = (noise.centre(pt, limits) - noise.centre(pt, m)) / scale
        pm.Potential("non_detects", noise.log_cdf(pm, z))
