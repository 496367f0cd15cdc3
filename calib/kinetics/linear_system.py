"""One or two pools and their metabolites, as rates between states.

A value is a number, an array of draws, or for the sampler a PyTensor scalar or vector of sites.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from calib.kinetics.conditions import Conditions

# The states of the parent compound: the pool that takes up, loses and metabolises, and the other.
FIRST, SECOND = "first pool", "second pool"
# The compounds that are no metabolite.
PARENT, SUM = "parent", "sum"
# The columns of ``layout``, and the ends of a flow that are not one state.
SOURCE, TARGET, PROFILE, POWERED = range(4)
OUTSIDE, EVERY = -1, -2
# The column of a schedule's kinds that holds ones. The profiles follow it.
_ONES = 4


@dataclass(frozen=True, eq=False)
class Rate:
    """value · exp(ta·(1/Tref − 1/T)) · (1 + beta·Sref)/(1 + beta·S) · the named profile."""

    value: Any
    ta: Any = None
    beta: Any = None
    profile: str | None = None


class Metabolite(NamedTuple):
    """Formed from the first pool, or from an earlier metabolite named as ``parent``."""

    formation: Any
    efflux: Any
    parent: str = FIRST


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """Each rate is a ``Rate``, or a plain value if it follows no condition.

    ``uptake`` is keyed by route, and one route may have an exponent in ``power``. ``dilution``
    holds the rates that thin every state alike, such as growth and decay; they may be negative.
    ``exchange`` is (k12, k21), which adds the second pool. ``start`` is keyed by state, and a
    state that it leaves out starts empty. Where efflux differs by route, make a system for each
    group of routes, with its share of the start, and add their results.
    """

    uptake: Mapping[str, Any]
    efflux: Any
    dilution: Sequence[Any] = ()
    exchange: tuple[Any, Any] | None = None
    metabolites: Mapping[str, Metabolite] = field(default_factory=dict)
    start: Mapping[str, Any] = field(default_factory=dict)
    power: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        earlier = [FIRST]
        for name, metabolite in self.metabolites.items():
            if name in (FIRST, SECOND) or metabolite.parent not in earlier:
                raise ValueError(f"{name} needs a name of its own, and a parent among {earlier}.")
            earlier.append(name)
        if unknown := set(self.start) - set(self.states):
            raise ValueError(f"There is no such state to start: {', '.join(sorted(unknown))}.")
        if len(self.power) > 1 or not set(self.power) <= set(self.uptake):
            raise ValueError("Only one of the routes can have an exponent.")

    @property
    def pools(self) -> tuple[str, ...]:
        """The states whose sum is the parent compound."""
        return (FIRST,) if self.exchange is None else (FIRST, SECOND)

    @property
    def states(self) -> tuple[str, ...]:
        return (*self.pools, *self.metabolites)

    @property
    def routes(self) -> tuple[str, ...]:
        """The one with an exponent comes first."""
        return tuple(sorted(self.uptake, key=lambda route: route not in self.power))

    @property
    def profiles(self) -> list[str]:
        return sorted({rate.profile for *_, rate in self._flows() if rate.profile})

    def summed(self, compound: str) -> tuple[str, ...]:
        """The states that make up a compound."""
        return {PARENT: self.pools, SUM: self.states}.get(compound, (compound,))

    def upstream(self, compound: str) -> tuple[str, ...]:
        """Those, and the states that feed them."""
        if compound not in self.metabolites:
            return self.pools if compound == FIRST else self.summed(compound)
        return (*self.upstream(self.metabolites[compound].parent), compound)

    def layout(self) -> NDArray:
        """A row for each rate, uptake first, as the compiled solution reads it."""
        columns = {name: _ONES + i for i, name in enumerate([None, *self.profiles])}
        rows = [(a, b, columns[rate.profile], 0) for a, b, rate in self._flows()]
        table = np.array(rows, np.int64)
        table[0, POWERED] = bool(self.power)
        return table

    def values(self) -> list[Any]:
        """Each rate's value, ta and beta, then each state's start, then the exponent."""
        triples = (x for *_, rate in self._flows() for x in (rate.value, rate.ta, rate.beta))
        starts = (self.start.get(state, 0.0) for state in self.states)
        exponent = next(iter(self.power.values()), 1.0)
        return [*(0.0 if x is None else x for x in triples), *starts, exponent]

    def needed(self, conditions: Conditions | None) -> Conditions:
        """The conditions that some rate follows. It is an error for one to be missing."""
        given, rates = conditions or Conditions(), [rate for *_, rate in self._flows()]
        missing = [name for name in self.profiles if name not in given.profiles]
        for name, slope in (("temperature", "ta"), ("salinity", "beta")):
            if all(getattr(rate, slope) is None for rate in rates):
                given = replace(given, **{name: None})  # type: ignore[arg-type]
            elif getattr(given, name) is None:
                missing.append(name)
        if missing:
            raise ValueError(f"The rates follow {' and '.join(missing)}, which must be given.")
        return replace(given, profiles={name: given.profiles[name] for name in self.profiles})

    def at(self, conditions: Conditions | None = None) -> "LinearSystem":
        """The system under constant conditions, with a plain array for each rate."""
        held = self.needed(conditions)
        if held.histories:
            raise ValueError("This needs constant conditions, not a history.")

        def plain(rate: Any) -> Any:
            rate = _rate(rate)
            value = np.atleast_1d(np.asarray(rate.value, dtype=float))
            if rate.ta is not None:
                value = value * np.exp(rate.ta * held.warmth(held.temperature))
            if rate.beta is not None:
                value = value * (1 + rate.beta * held.reference_salinity)
                value = value / (1 + rate.beta * held.salinity)
            return value * held.profiles[rate.profile] if rate.profile else value

        return replace(
            self,
            uptake={route: plain(rate) for route, rate in self.uptake.items()},
            efflux=plain(self.efflux),
            dilution=[plain(rate) for rate in self.dilution],
            exchange=self.exchange and (plain(self.exchange[0]), plain(self.exchange[1])),
            metabolites={
                name: Metabolite(plain(m.formation), plain(m.efflux), m.parent)
                for name, m in self.metabolites.items()
            },
        )

    def _flows(self) -> list[tuple[int, int, Rate]]:
        index = self.states.index
        flows = [(OUTSIDE, 0, self.uptake[route]) for route in self.routes]
        flows += [(0, OUTSIDE, self.efflux), *((EVERY, OUTSIDE, x) for x in self.dilution)]
        if self.exchange is not None:
            flows += [(0, 1, self.exchange[0]), (1, 0, self.exchange[1])]
        for name, m in self.metabolites.items():
            flows += [(index(m.parent), index(name), m.formation), (index(name), OUTSIDE, m.efflux)]
        return [(source, target, _rate(rate)) for source, target, rate in flows]


def _rate(rate: Any) -> Rate:
    return rate if isinstance(rate, Rate) else Rate(rate)
