"""Carries a published or fitted value over to another study, with the doubt that this adds."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field
from scipy import optimize, special

from calib.errors import Finding, InputError
from calib.kinetics.exposure import Array
from calib.study.analytes import analyte_key, element_in
from calib.study.borrowing.estimates import Estimate, SavedFit, published
from calib.study.data_settings import check
from calib.study.model_settings import Settings
from calib.study.output_units import Units
from calib.study.priors import Prior
from calib.study.reading.layout import UNNAMED
from calib.study.routes import AQUEOUS, ROUTES, SOLID, UPTAKE
from calib.tables.units import basis_factor

# SD of the difference between two studies, on the natural-log scale (logit for ae).
# docs/library.md derives them.
BETWEEN_PAPERS = {"ku": 1.9, "ke": 1.6, "ae": 1.4, "kf": 1.2, "ir": 1.7, "kd": 2.3, "b": 0.2}
BETWEEN_SETTINGS = 0.5
# A rate that the library lacks borrows from its like.
_FAMILY = {route.rate: "ku" if route.aqueous else "kf" for route in ROUTES.values()}
_FAMILY = {rate: like for rate, like in _FAMILY.items() if rate != like}
_FAMILY |= dict.fromkeys(("kew", "kef"), "ke")
_ROUTES = {UPTAKE[route]: (route,) for route in AQUEOUS} | {"kew": AQUEOUS, "kef": SOLID}
_PER_TISSUE = ("ku", "kf", "ir")
_TAILS = (0.025, 0.975)


class _Spec(Settings):
    library: str | None = None
    fit: str | None = None
    analyte: str | None = None
    group: str | None = None
    parameter: str | None = None
    between_sigma: float | None = Field(None, ge=0, le=5)
    labile_fraction: float | None = Field(None, gt=0, le=1)
    wet_to_dry: float | None = Field(None, ge=1)


@dataclass(frozen=True, eq=False)
class Borrowed:
    """An estimate on the borrower's bases. ``between`` is the spread still to be added to it."""

    origin: str
    source: str
    values: Array
    central: float
    between: float
    fraction: bool
    ends: tuple[float, float] | None
    synthetic: bool
    measured: bool

    def draw(self, pick: Array, noise: Array) -> Array:
        """Draws, from two arrays that are uniform on (0, 1)."""
        chosen = self.values[(pick * len(self.values)).astype(int)]
        there, back = self._scale()
        return back(there(chosen) + self.between * special.ndtri(noise)) if self.between else chosen

    def span(self) -> tuple[float, float]:
        """The ends of a published range, or else the 95% interval."""
        if self.ends and not self.between:
            return self.ends
        low, high = np.quantile(self.draw(*np.random.default_rng(0).random((2, 100_000))), _TAILS)
        return float(low), float(high)

    def prior(self) -> Prior:
        """The lognormal, or beta, with the same mean and SD on the log, or logit, scale."""
        scaled = self._scale()[0](self.values)
        mean, variance = scaled.mean(), scaled.var() + self.between**2
        about: Any = {"source": self.source, "synthetic": self.synthetic, "measured": self.measured}
        if not self.fraction:
            return Prior(dist="lognormal", median=np.exp(mean), sigma=np.sqrt(variance), **about)

        def misfit(log_shapes: Array) -> list[float]:
            a, b = np.exp(log_shapes)
            spread = special.polygamma(1, a) + special.polygamma(1, b)
            return [special.digamma(a) - special.digamma(b) - mean, np.log(spread / variance)]

        guess = np.log((1 + np.exp([mean, -mean])) / variance + 0.5)
        a, b = np.exp(optimize.root(misfit, guess).x)
        sd = np.sqrt(a * b / (a + b + 1)) / (a + b)
        return Prior(dist="beta", mean=a / (a + b), sd=sd, **about)

    def _scale(self) -> tuple[Callable[[Array], Array], Callable[[Array], Array]]:
        return (special.logit, special.expit) if self.fraction else (np.log, np.exp)


def resolve_prior(
    spec: dict[str, Any],
    *,
    parameter: str,
    analyte: str,
    units: Units,
    water_basis: str | None,
    folder: Path,
    place: str,
    exponent: bool = False,
) -> tuple[Prior, list[Finding]]:
    """The prior written as ``{ library = "<id>" }`` or ``{ fit = "<folder>" }``."""
    if "fit" in spec:
        spec = {"between_sigma": _between_settings(parameter)} | spec
    value, findings = borrow(
        spec,
        parameter=parameter,
        analyte=analyte,
        units=units,
        water_basis=water_basis,
        folder=folder,
        place=place,
        exponent=exponent,
    )
    if value.values.min() <= 0 or (np.ptp(value.values) == 0 and not value.between):
        raise InputError(
            "This value has no spread to make a prior from.",
            place,
            f"Give a between_sigma above zero, or fix it with {parameter} = {value.central:.4g}.",
        )
    return value.prior(), findings


def borrow(
    spec: dict[str, Any],
    *,
    parameter: str,
    analyte: str,
    units: Units,
    water_basis: str | None,
    folder: Path,
    place: str,
    exponent: bool = False,
) -> tuple[Borrowed, list[Finding]]:
    """Look an estimate up, check that it is the same quantity, and convert it.

    ``exponent`` says that the borrower raises water to a power b, which changes the unit of ku.
    """
    exponent = exponent and parameter == "ku"
    asked = check(_Spec, spec, place)
    family = _FAMILY.get(parameter, parameter)
    if family not in BETWEEN_PAPERS:
        remedy = f"That is for {', '.join([*BETWEEN_PAPERS, *_FAMILY])}."
        raise InputError(f"{parameter} cannot come from the library or a fit.", place, remedy)
    estimate = _find(asked, parameter, analyte, Path(folder), place, exponent)
    if _FAMILY.get(estimate.parameter, estimate.parameter) != family:
        remedy = f"Choose a value of {family}; see: calib library --parameter {family}"
        raise InputError(f"This is a value of {estimate.parameter}, not {family}.", place, remedy)
    findings = [*estimate.findings, *_cautions(estimate, parameter, analyte, units, place)]
    values, steps = estimate.values, [estimate.source]
    factor: Any = 1.0
    if family in _PER_TISSUE and estimate.units.basis and units.basis:
        factor = basis_factor(estimate.units.basis, units.basis, asked.wet_to_dry, place=place)
        if factor != 1:
            steps.append(f"converted to {units.basis}")
    if family == "ku":
        findings += _of_power(estimate, exponent, units, place)
        factor = factor * _water_factor(estimate, water_basis, asked, place, findings)
        if asked.labile_fraction:
            steps.append(f"labile fraction {asked.labile_fraction}")
    elif asked.labile_fraction:
        raise InputError(f"labile_fraction does not bear on {parameter}.", place, "Remove it.")
    if family == "ae":
        values = _possible(estimate, place, findings)
    between = asked.between_sigma
    if between is None:
        between = {
            "library": BETWEEN_PAPERS[family],
            "laboratory": _between_settings(family),
            "field": 0.0,
        }[estimate.kind]
    steps.append(f"between_sigma {between:g}")
    ends = estimate.ends and (estimate.ends[0] * factor, estimate.ends[1] * factor)
    return Borrowed(
        origin=estimate.origin,
        source="; ".join(steps),
        values=values * factor,
        central=estimate.central * float(np.median(factor)),
        between=between,
        fraction=family == "ae",
        ends=ends,
        synthetic=estimate.synthetic,
        measured=estimate.measured
        and analyte_key(estimate.analyte) in (analyte_key(analyte), UNNAMED),
    ), findings


def _between_settings(parameter: str) -> float:
    return min(BETWEEN_SETTINGS, BETWEEN_PAPERS.get(parameter, BETWEEN_SETTINGS))


def _find(
    asked: _Spec, parameter: str, analyte: str, folder: Path, place: str, exponent: bool
) -> Estimate:
    if asked.library is not None and asked.fit is None:
        if asked.analyte or asked.group or asked.parameter:
            raise InputError("analyte, group and parameter go with a fit.", place, "Remove them.")
        return published(asked.library, place)
    if asked.library is not None or asked.fit is None:
        raise InputError("Give either library or fit.", place)
    saved = SavedFit(folder / asked.fit, asked.analyte or analyte, asked.group, place)
    own = parameter if parameter in saved.draws else _FAMILY.get(parameter, parameter)
    found = saved.estimate(asked.parameter or own)
    if exponent or asked.parameter or not found.bends or "ku_linear" not in saved.draws:
        return found
    swapped = Finding(
        "warning",
        f"The assay's ku belongs to a power law with b = {np.median(found.power):.2f}, and there "
        "is no b here. So its ku_linear is taken, which holds only at the concentrations tested.",
        place,
        'Accept that with parameter = "ku_linear", or give the model its b.',
    )
    linear = saved.estimate("ku_linear")
    return replace(linear, findings=(*linear.findings, swapped))


def _cautions(
    estimate: Estimate, parameter: str, analyte: str, units: Units, place: str
) -> Iterator[Finding]:
    def warning(message: str, remedy: str) -> Finding:
        return Finding("warning", message, place, remedy)

    # A value for Cd serves 109Cd, but one for Cr(III) does not serve Cr(VI).
    own = analyte_key(analyte), analyte_key(element_in(analyte) or analyte)
    if estimate.analyte and analyte_key(estimate.analyte) not in own:
        message = f"This {parameter} is for {estimate.analyte}, and is used for {analyte}."
        yield warning(
            message, "Check that this is meant: rate constants differ widely between chemicals."
        )
    if estimate.route and estimate.route not in _ROUTES.get(parameter, (estimate.route,)):
        message = f"This value is for uptake from {estimate.route}, and is used as {parameter}."
        yield warning(message, "Check that it applies.")
    per_tissue = _FAMILY.get(parameter, parameter) in _PER_TISSUE
    if per_tissue and not (estimate.units.basis and units.basis):
        yield warning(
            f"{parameter} is per {estimate.units.basis or 'unstated weight'} at its source and "
            f"per {units.basis or 'unstated weight'} here. Wet and dry differ several-fold.",
            "Add dw or ww to the tissue's unit.",
        )


def _of_power(estimate: Estimate, exponent: bool, units: Units, place: str) -> Iterator[Finding]:
    """A power law's ku and a proportional one agree at one concentration only."""
    one = f"1 {units.exposure('water')}"
    if estimate.power is not None and estimate.units.amount != units.amount:
        raise InputError(
            f"This ku belongs to a power law in {estimate.units.exposure('water')}, and the "
            f"concentrations here are in {units.exposure('water')}.",
            place,
            'Take a proportional ku: from an influx fit, parameter = "ku_linear".',
        )
    if estimate.bends and not exponent:
        message = (
            f"This ku is in {units.power_law}, of a power law with "
            f"b = {np.median(estimate.power):.2f}. Taken as L/g/d, it holds only at {one}."
        )
        remedy = "Use it together with that b, or take the proportional ku."
        yield Finding("warning", message, place, remedy)
    if estimate.power is None and exponent:
        message = f"This ku is in L/g/d, and here water has an exponent, so it holds only at {one}."
        yield Finding("warning", message, place, "Take a power law's ku, or leave b out.")


def _water_factor(
    estimate: Estimate, wanted: str | None, asked: _Spec, place: str, findings: list[Finding]
) -> Any:
    """The same influx from a smaller, labile, concentration needs a greater ku."""
    given = estimate.water_basis
    if asked.labile_fraction:
        direction = {"dissolved": -1, "labile": 1}.get(given or "")
        if direction is None or wanted in (given, "total"):
            raise InputError(
                "labile_fraction converts between dissolved and labile, but this ku is on "
                f"{given or 'unstated'} and the water here on {wanted or 'unstated'} basis.",
                place,
                "Remove it, or correct water_basis.",
            )
        power = 1 if estimate.power is None else estimate.power
        return asked.labile_fraction ** (direction * power)
    if given != wanted:
        findings.append(
            Finding(
                "warning",
                f"This ku is based on {given or 'an unstated kind of'} metal, and the water here "
                f"is {wanted or 'not described'}. A ku on dissolved metal is lower than one on "
                "DGT-labile metal.",
                place,
                "State water_basis, and convert with labile_fraction where the two differ.",
            )
        )
    return 1.0


def _possible(estimate: Estimate, place: str, findings: list[Finding]) -> Array:
    """An assay may report efficiencies that a model cannot use."""
    if not 0 < estimate.central < 1:
        message = f"This ae is {estimate.central:.3g}, which is not between 0 and 1."
        raise InputError(message, place, "Check the assay.")
    inside = (estimate.values > 0) & (estimate.values < 1)
    if inside.mean() < _TAILS[1]:
        message = f"{1 - inside.mean():.0%} of this ae's draws are outside 0 to 1, and left out."
        findings.append(Finding("warning", message, place))
    return estimate.values[inside]
