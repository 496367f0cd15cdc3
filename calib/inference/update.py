"""An earlier fit as the prior of a new study."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from calib.errors import InputError
from calib.inference.fit import Fit, evidence_of, problem_of
from calib.model.joint_prior import JointPrior
from calib.model.prior_draws import as_new_site
from calib.model.problem import Problem, Values
from calib.model.scales import ridge_levels, ridge_span
from calib.sampling.random_streams import stream
from calib.study.description.one_pool import GROWTH
from calib.study.description.parameters import Role
from calib.study.model_settings import CONDITIONS
from calib.study.priors import Prior

_EARLIER = " in the earlier fit"
_PLACE = "[priors] from"


def with_earlier_fit(problem: Problem, earlier: Fit, own: Collection[str]) -> Problem:
    """Give the rates their joint posterior from ``earlier``, but for those with their ``own``."""
    old = _compatible(problem, earlier)
    evidence = evidence_of(earlier, problem.analyte)

    def carried_over(values: Values) -> Values:
        rng = stream(earlier.sampling.seed, problem.analyte, "update")
        return as_new_site(old, problem, values, rng)

    draws = carried_over(evidence.values)
    wanted = (*problem.model.kinetic, *problem.model.names(Role.SPREAD))
    carried = [n for n in wanted if n in problem.priors and n in draws and n not in own]
    source = f"earlier fit of '{earlier.study.name}'"
    fixed = {n: Prior(dist="fixed", value=draws[n][0], source=source) for n in carried}
    names = tuple(name for name in carried if np.ptp(draws[name]) > 0)
    if not names:
        raise InputError(
            f"No {problem.analyte} rate is left to take from the earlier fit.",
            _PLACE,
            "Remove the rate constants' own priors, or 'from'.",
        )
    # Organs have no one ridge, so their rate constants are taken on plain log scales.
    flows = () if old.model.organs else old.model.inflows
    routes = [flow.source for flow in flows if flow.rate in names]
    efflux = [old.model.efflux_of(route) for route in routes]
    joint = JointPrior(
        names=names,
        efflux=tuple(name if name in names else "" for name in efflux),
        log_level=tuple(ridge_levels(old)[route] for route in routes),
        other_loss=max(float(draws[GROWTH].mean()) + old.model.decay, 0.0),
        span=ridge_span(old),
    )
    moved = {}
    for move in evidence.moves:
        key = f"{move.assumption.removesuffix(_EARLIER)}{_EARLIER}: {move.setting}"
        # Each fit of a chain may have assumed a prior for the same rate.
        key = key.replace(_EARLIER, " in a still earlier fit") if key in moved else key
        moved[key] = joint.fitted_to(carried_over(move.values or evidence.values), move.weights)
    error = evidence.checks["share_error"]
    about = {"synthetic": old.synthetic, "readings": sorted(old.seen), "moved": moved}
    about |= {"share_error": None if np.isnan(error) else error, "caveats": tuple(evidence.codes)}
    joint = joint.fitted_to(draws).model_copy(update=about)
    margins = {
        name: Prior(
            dist="lognormal",
            median=float(np.exp(np.log(draws[name]).mean())),
            sigma=float(np.log(draws[name]).std()),
            source=f"{source}: the margin of a joint prior",
        )
        for name in names
    }
    return replace(problem.with_priors(fixed | margins), joint=joint)


def _organs(problem: Problem) -> tuple[object, ...]:
    model = problem.model
    return (model.shares, set(model.flows)) if model.organs else ()


def _compatible(problem: Problem, earlier: Fit) -> Problem:
    analyte = problem.analyte
    if analyte not in earlier.analytes:
        raise InputError(
            f"The earlier fit has no {analyte}.", _PLACE, "Fit only the analytes that it has."
        )
    old = problem_of(earlier, analyte)
    if "unconverged" in evidence_of(earlier, analyte).codes:
        raise InputError(
            f"The earlier fit of {analyte} did not converge.", _PLACE, "Repeat it with more draws."
        )
    was, now = old.settings, problem.settings
    differences = {
        "its tissue unit": old.units != problem.units,
        "its routes": old.routes != problem.routes,
        "water_basis": was.water_basis != now.water_basis,
        "efflux": was.efflux != now.efflux,
        "freundlich": was.freundlich != now.freundlich,
        "saturation": was.saturation != now.saturation,
        "regulation": was.regulation != now.regulation,
        "its compartments": _organs(old) != _organs(problem),
        "background": was.background != now.background,
        "pools": was.pools != now.pools,
        "extensions": was.extensions != now.extensions,
        "its metabolites": old.metabolites != problem.metabolites,
    }
    for name in CONDITIONS:
        differences[name] = old.followed.get(name) != problem.followed.get(name)
    for name, level in problem.model.references.items():
        differences[f"reference_{name}"] = old.model.references.get(name, level) != level
    if now.reference_tissue and was.regulation:
        name = problem.model.regulation[1]
        differences[name] = not np.isclose(old.priors[name].args[0], problem.priors[name].args[0])
    if any(differences.values()):
        raise InputError(
            "The earlier fit's rate constants mean something else: it differs in "
            f"{', '.join(name for name, differs in differences.items() if differs)}.",
            _PLACE,
            "Make the two studies agree.",
        )
    if problem.model.names(Role.FACTOR):
        raise InputError(
            "An earlier fit carries kf, not AE and IR.", _PLACE, "Remove assimilation = true."
        )
    for site in problem.sites:
        if old.has_seen(site.tissue[analyte]):
            raise InputError(
                f"The {analyte} measurements of {site.name} were in the earlier fit, "
                "and would count twice.",
                _PLACE,
                "Keep only the new measurements, or fit all the data together without 'from'.",
            )
    return old
