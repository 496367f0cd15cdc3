"""The curve and the measurements about it in a PyMC model, in a generative and a fitted form."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from calib.model.curve_graph import curve_of
from calib.model.flows import system_of
from calib.model.model_data import growth_profiles
from calib.model.problem import Problem
from calib.study.description.description import Description

Tensors = Mapping[str, Any]


def expected_curve(model: Description, sites: int, data: Tensors, values: Tensors) -> Any:
    """The median concentration at each measurement."""
    system = system_of(model, values, data["decay"], growth_profiles(model))
    curve = curve_of(system, sites, data)
    if not model.background:
        return curve
    background = values[model.background]
    return curve + (background * data["is_parent"] if model.metabolites else background)


def add_generative(problem: Problem, values: Tensors, curve: Any, dims: str) -> None:
    """One observed variable, ``tissue``, in which a non-detect is censored at its limit."""
    error, y = problem.model.error_model, problem.y
    residual = _residual_by_row(problem.model, values, problem.compound_index)
    arguments = error.centre(pt, curve), error.scale(pt, residual, curve, y, problem.rounding)
    family, keywords = error.family(pm)
    if problem.censored.any():
        uncensored = family.dist(*arguments, **keywords, shape=len(y))
        limits = np.where(problem.censored, y, -np.inf)
        pm.Censored("tissue", uncensored, lower=limits, upper=None, observed=y, dims=dims)
    else:
        family("tissue", *arguments, **keywords, observed=y, dims=dims)


def add_fitted(
    model: Description, censored: bool, data: Tensors, values: Tensors, curve: Any
) -> None:
    """The same density, with the non-detects apart, so that no row computes both of its terms."""
    error, y = model.error_model, data["measured"]

    def residual(rows: str) -> Tensors:
        compounds = data[f"{rows}_compound"] if model.metabolites else None
        return _residual_by_row(model, values, compounds)

    expected = curve[data["measured_rows"]] if censored else curve
    scale = error.scale(pt, residual("measured"), expected, y, data["rounding"])
    error.observe(pm, y, error.centre(pt, expected), scale, whole=not censored)
    if censored:
        limits, expected = data["limits"], curve[data["limit_rows"]]
        scale = error.scale(pt, residual("limit"), expected, limits)
        z = (error.centre(pt, limits) - error.centre(pt, expected)) / scale
        pm.Potential("non_detects", error.log_cdf(pm, z))


def _residual_by_row(model: Description, values: Tensors, compounds: Any) -> Tensors:
    each = [model.residual_of(values, compound) for compound in model.compounds]
    if len(each) == 1:
        return each[0]
    return {name: pt.stack([own[name] for own in each])[compounds] for name in each[0]}
