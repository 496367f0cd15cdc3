"""One input of a scenario: a number, a range, a distribution, a library entry or a saved fit."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from math import isfinite
from pathlib import Path
from typing import Any

import numpy as np

from calib.errors import Finding, InputError, suggest
from calib.kinetics.exposure import Array
from calib.study.borrowing.transfer import borrow
from calib.study.data_settings import check
from calib.study.description.assembly import possible_parameters
from calib.study.description.parameters import Role
from calib.study.output_units import Units
from calib.study.priors import Prior
from calib.study.routes import AQUEOUS, SOLID, UPTAKE
from calib.tables.units import basis_factor, parse_unit, split_quantity, unit_factor

# Gives, for a name, draws that are uniform on (0, 1). One name always gets the same draws.
Stream = Callable[[str], Array]

EFFLUX = [name for name, each in possible_parameters().items() if each.role == Role.EFFLUX]
_RATES = (*(UPTAKE[route] for route in (*AQUEOUS, *SOLID)), "ir", *EFFLUX, "g", "ae", "b")
RATES = {name: possible_parameters()[name].unit for name in _RATES}
# The entry of [units] that a bare number takes its unit from.
UNIT_KEYS = {
    **dict.fromkeys((*AQUEOUS, "total_water"), "water"),
    **dict.fromkeys((*SOLID, "particle_background"), "food"),
    **{"kd": "kd", "suspended_solids": "suspended_solids", "measured": "tissue"},
}
NAMES = (*RATES, *UNIT_KEYS)
_PER_TISSUE = (*UPTAKE.values(), "ir", "measured")
_ABOVE_ZERO = ("b", "kd")
_TAILS = np.array([0.025, 0.975])


@dataclass(frozen=True, eq=False)
class Input:
    """``low`` and ``high`` are the ends of a range, or else the 95% interval."""

    unit: str
    central: float
    low: float
    high: float
    source: str
    draw: Callable[[Stream], Array]
    synthetic: bool = False


@dataclass(frozen=True)
class Context:
    """What the top of a scenario file says about all of its inputs."""

    folder: Path
    units: Units
    default_units: Mapping[str, str]
    water_basis: str | None
    wet_to_dry: float | None
    between_sigma: float | None
    findings: list[Finding] = field(default_factory=list)
    # Whether the scenario at hand raises water to a power b.
    exponent: bool = False

    def unit(self, name: str) -> str:
        """An input's output unit. A mixture's weights have none."""
        if name == "ku" and self.exponent:
            return self.units.power_law
        return {
            "water": self.units.exposure("water"),
            "food": self.units.exposure("food"),
            "tissue": self.units.tissue,
            "kd": "L/g",
            "suspended_solids": "g/L",
        }.get(UNIT_KEYS.get(name, ""), RATES.get(name, ""))

    def factor(self, name: str, given: str | None, analyte: str, place: str) -> float:
        """From the unit that an input was written in to its output unit."""
        wanted = self.unit(name)
        given = given or self.default_units.get(UNIT_KEYS.get(name, ""))
        if given is None and name in UNIT_KEYS:
            remedy = f'Write it like "2 {wanted}", or give {UNIT_KEYS[name]} under [units].'
            raise InputError("This has no unit.", place, remedy)
        if given is None or (not wanted and given == "%"):
            return 0.01 if given else 1.0
        if not wanted:
            raise InputError(f"This takes no unit, but has '{given}'.", place, "Remove it.")
        if name == "ku" and "^b" in str(given):
            if _plain(str(given)) != _plain(wanted):
                remedy = f"Give it in {self.units.power_law}, together with its b."
                raise InputError(f"A ku in {given} cannot be converted here.", place, remedy)
            return 1.0
        # With b, a ku in L/g/d is the influx at one output unit of water.
        wanted = RATES.get(name, wanted)
        factor = unit_factor(str(given), wanted, place=place, analyte=analyte)
        if name in _PER_TISSUE:
            basis = parse_unit(str(given), place=place, analyte=analyte).basis
            factor *= basis_factor(basis, self.units.basis, self.wet_to_dry, place=place)
        return factor

    def number(self, name: str, given: Any, analyte: str, place: str, unit: Any = None) -> float:
        """A number, or text with its own unit, in output units."""
        if isinstance(given, str):
            given, unit = split_quantity(given, self.unit(name), place=place)
        if isinstance(given, bool) or not isinstance(given, int | float) or not isfinite(given):
            raise InputError(f"'{given}' is not a finite number.", place, "Correct it.")
        value = given * self.factor(name, unit, analyte, place)
        if value < 0 or (value == 0 and name in _ABOVE_ZERO):
            least = "above zero" if name in _ABOVE_ZERO else "of zero or more"
            raise InputError(f"{name} is {given:g}.", place, f"Give a number {least}.")
        if value > 1 and name in ("ae", "mix"):
            remedy = 'Give a fraction such as 0.2, or a percentage such as "20 %".'
            raise InputError(f"{name} is {value:g}, but cannot be above 1.", place, remedy)
        return value

    def pair(self, name: str, given: Any, analyte: str, place: str, unit: Any = None) -> Array:
        """The two ends of a range, in output units."""
        if isinstance(given, list) and len(given) == 2:
            ends = np.array([self.number(name, end, analyte, place, unit) for end in given])
            if ends[0] < ends[1]:
                return ends
        raise InputError(f"{given} is not a range.", place, "Write [lower, upper], lower first.")


def _plain(unit: str) -> str:
    return unit.replace(" ", "").replace("µ", "u").replace("μ", "u")


def refuse_unknown(table: Any, known: Any, place: str) -> None:
    """Raise unless this is a table with only known keys."""
    if not isinstance(table, dict):
        raise InputError("This should be a table of keys.", place, f"It takes: {', '.join(known)}.")
    for key in table:
        if key not in known:
            raise InputError(f"Unknown key '{key}'.", place, suggest(key, known))


def read_input(name: str, given: Any, analyte: str, context: Context, place: str) -> Input:
    """Check one input, and put it in output units."""
    if isinstance(given, dict) and ("library" in given or "fit" in given):
        return _borrowed(name, given, analyte, context, place)
    spec = dict(given) if isinstance(given, dict) else {}
    unit, stated = spec.pop("unit", None), spec.pop("central", None)
    if "dist" in spec:
        prior = _distribution(name, spec, context.factor(name, unit, analyte, place), place)
    elif isinstance(given, list | dict):
        refuse_unknown(spec, ("range", "dist", "library", "fit", "unit", "central"), place)
        low, high = context.pair(name, spec.get("range", given), analyte, place, unit)
        prior = Prior(dist="uniform", lower=low, upper=high)
    else:
        prior = Prior(dist="fixed", value=context.number(name, given, analyte, place))
    central = prior.mean if prior.mean is not None else float(prior.quantile(0.5))
    if stated is not None:
        central = context.number(name, stated, analyte, place, unit)
        if not prior.bounds[0] <= central <= prior.bounds[1]:
            raise InputError("The central value lies outside the range.", place, "Correct one.")
    bounded = prior.dist in ("fixed", "uniform", "loguniform")
    low, high = prior.bounds if bounded else prior.quantile(_TAILS)
    return Input(
        context.unit(name),
        central,
        float(low),
        float(high),
        prior.source or str(prior),
        lambda stream: prior.quantile(stream(f"{place} {analyte}")),
    )


def _distribution(name: str, spec: dict[str, Any], factor: float, place: str) -> Prior:
    prior = check(Prior, spec, place)
    if prior.dist == "beta" and factor != 1:
        raise InputError("A beta distribution describes a fraction.", place, "Remove the unit.")
    sizes = prior.model_dump(exclude_none=True, exclude={"dist", "sigma", "source"})
    prior = prior.model_copy(update={key: size * factor for key, size in sizes.items()})
    if name in ("ae", "mix") and prior.bounds[1] > 1:
        remedy = 'Use a range within 0 to 1, or { dist = "beta", mean = ..., sd = ... }.'
        raise InputError(f"{name} cannot be above 1, but this distribution can.", place, remedy)
    return prior


def _borrowed(name: str, spec: dict[str, Any], analyte: str, context: Context, place: str) -> Input:
    shared = {"between_sigma": context.between_sigma}
    if name in _PER_TISSUE:
        shared["wet_to_dry"] = context.wet_to_dry
    value, findings = borrow(
        {key: setting for key, setting in shared.items() if setting is not None} | spec,
        parameter=name,
        analyte=analyte,
        units=context.units,
        water_basis=context.water_basis,
        folder=context.folder,
        place=place,
        exponent=context.exponent,
    )
    context.findings.extend(findings)
    low, high = value.span()
    return Input(
        context.unit(name),
        value.central,
        low,
        high,
        value.source,
        lambda stream: value.draw(stream(value.origin), stream(f"{value.origin} {name}")),
        value.synthetic,
    )
