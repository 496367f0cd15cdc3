"""A model's kinetics as a graph: states, the uptake into them and the transfers out of them.

A value is a number, an array of draws, or for the sampler a PyTensor scalar or vector of sites.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from calib.kinetics.conditions import Conditions

# The compounds that are no metabolite.
PARENT, SUM = "parent", "sum"


@dataclass(frozen=True, eq=False)
class Rate:
    """value · exp(ta·(1/Tref − 1/T)) · (1 + beta·Sref)/(1 + beta·S) · the named profile."""

    value: Any
    ta: Any = None
    beta: Any = None
    profile: str | None = None

    @property
    def constant(self) -> bool:
        return self.ta is None and self.beta is None and self.profile is None

    def factor(self, xp: Any, warmth: Any, salinity: Any, reference_salinity: Any) -> Any:
        """How temperature and salinity scale it. ``warmth`` is 1/Tref − 1/T."""
        factor = 1.0 if self.ta is None else xp.exp(self.ta * warmth)
        if self.beta is None:
            return factor
        return factor * (1 + self.beta * reference_salinity) / (1 + self.beta * salinity)


def as_rate(rate: Any) -> Rate:
    """A plain value is a rate constant that follows no condition."""
    return rate if isinstance(rate, Rate) else Rate(rate)


@dataclass(frozen=True, eq=False)
class Response:
    """A flow is proportional to ``function(xp, level, *arguments)``, rather than to the level.

    ``xp`` is numpy or pytensor.tensor, and the solver broadcasts the arguments against the levels.
    The function must rise with the level, and be zero at zero.
    """

    function: Callable[..., Any]
    arguments: tuple[Any, ...] = ()

    def __call__(self, level: Any) -> Any:
        """On arrays, which have any draws on their last axis."""
        return self.function(np, np.asarray(level, dtype=float), *self.arguments)

    def take(self, rows: slice) -> "Response":
        """Some of the draws."""
        return Response(self.function, tuple(some_draws(x, rows) for x in self.arguments))


def some_draws(value: Any, rows: slice) -> Any:
    """A value that all draws share stays as it is."""
    return value[rows] if np.size(value) > 1 else value


def power_law(xp: Any, level: Any, exponent: Any) -> Any:
    """The Freundlich response. Zero is set apart, since its logarithm would spoil the gradient."""
    exposed = level > 0
    return xp.where(exposed, xp.where(exposed, level, 1.0) ** exponent, 0.0)


def regulated_efflux(xp: Any, level: Any, exponent: Any, reference: Any) -> Any:
    """The one response that a loss may have."""
    return level * power_law(xp, level / reference, exponent)


@dataclass(frozen=True, eq=False)
class Uptake:
    """From a route's exposure into a state. A route may enter several states."""

    route: str
    target: str
    rate: Any
    response: Response | None = None

    def effective(self, level: Any) -> Any:
        """The level that the rate constant multiplies."""
        return level if self.response is None else self.response(level)


@dataclass(frozen=True, eq=False)
class Transfer:
    """A flow between states, first-order without a ``response``. A loss has no ``target``."""

    source: str
    target: str | None
    rate: Any
    response: Response | None = None


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """Each rate is a ``Rate``, or a plain value if it follows no condition.

    A state that ``start`` leaves out starts empty. ``dilution`` holds the rates that thin every
    state but the ``undiluted``, such as growth and decay. Only these may be negative.
    It is linear in its states, but for a single pool whose efflux is regulated.
    """

    states: tuple[str, ...]
    uptakes: Sequence[Uptake]
    transfers: Sequence[Transfer] = ()
    start: Mapping[str, Any] = field(default_factory=dict)
    dilution: Sequence[Any] = ()
    undiluted: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        named = {*self.start, *self.undiluted, *(flow.target for flow in self.uptakes)}
        for flow in self.transfers:
            named.update((flow.source, flow.target or flow.source))
            if flow.source == flow.target:
                raise ValueError(f"A transfer from {flow.source} must lead somewhere else.")
        if unknown := named.difference(self.states):
            raise ValueError(f"There is no such state: {', '.join(sorted(unknown))}.")
        if len(set(self.states)) < len(self.states):
            raise ValueError("Each state needs a name of its own.")
        if not self.uptakes:
            raise ValueError("A system needs at least one uptake.")
        if law := self.regulation:
            alone = len(self.states) == len(self.transfers) == 1
            if law.function is not regulated_efflux or not alone:
                raise ValueError("Losses must be first-order, but for a regulated single pool.")

    @property
    def regulation(self) -> Response | None:
        """The response of a regulated efflux, whose arguments are its exponent and reference."""
        return next((flow.response for flow in self.transfers if flow.response), None)

    @property
    def routes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(flow.route for flow in self.uptakes))

    @property
    def inlets(self) -> tuple[str, ...]:
        """The states that take up."""
        return tuple(dict.fromkeys(flow.target for flow in self.uptakes))

    @property
    def rates(self) -> list[Rate]:
        given = [flow.rate for flow in self.uptakes] + [flow.rate for flow in self.transfers]
        return [as_rate(rate) for rate in (*given, *self.dilution)]

    @property
    def profiles(self) -> list[str]:
        return sorted({rate.profile for rate in self.rates if rate.profile})

    @property
    def separate_pools(self) -> bool:
        """Whether every state is one pool with constant rates, which has a closed form."""
        return (
            all(flow.target is None and flow.response is None for flow in self.transfers)
            and len(self.inlets) == len(self.states)
            and all(rate.constant for rate in self.rates)
        )

    def loss(self, state: str) -> Any:
        """The rate constant at which a state loses to the outside, dilution included."""
        rates = [x.rate for x in self.transfers if x.source == state and x.target is None]
        if state not in self.undiluted:
            rates += self.dilution
        values = [as_rate(rate).value for rate in rates]
        return sum(values[1:], values[0]) if values else 0.0

    def downstream(self, states: Iterable[str]) -> tuple[str, ...]:
        """Those states, and all that they feed."""
        return self._joined(states, [(flow.source, flow.target) for flow in self.transfers])

    def upstream(self, states: Iterable[str]) -> tuple[str, ...]:
        """Those states, and all that feed them."""
        return self._joined(states, [(flow.target, flow.source) for flow in self.transfers])

    def part(self, uptakes: Sequence[Uptake], also: Iterable[str] = ()) -> "LinearSystem":
        """Some uptakes, with the states that they and ``also`` feed. The first inlet leads."""
        inlets = [flow.target for flow in uptakes]
        states = tuple(dict.fromkeys([*inlets, *self.downstream([*inlets, *also])]))
        return LinearSystem(
            states,
            uptakes,
            [flow for flow in self.transfers if flow.source in states],
            {state: value for state, value in self.start.items() if state in states},
            self.dilution,
            tuple(state for state in self.undiluted if state in states),
        )

    def by_inlet(self) -> list["LinearSystem"]:
        """Systems that take up into their first state alone, and whose solutions add up to this.

        In each, the uptakes with a response come first.
        """
        fed, start, parts = self.downstream(self.inlets), dict(self.start), []
        unfed = [state for state in self.states if state not in fed]
        uptakes = sorted(self.uptakes, key=lambda flow: flow.response is None)
        for inlet in self.inlets:
            part = self.part([flow for flow in uptakes if flow.target == inlet], unfed)
            own = {state: start.pop(state) for state in part.states if state in start}
            parts.append(replace(part, start=own))
            unfed = []
        return parts

    def values(self) -> list[Any]:
        """Every value, in no particular order."""
        found = [x for rate in self.rates for x in (rate.value, rate.ta, rate.beta)]
        laws = (*(flow.response for flow in self.uptakes), self.regulation)
        found += [x for law in laws if law for x in law.arguments]
        return [x for x in (*found, *self.start.values()) if x is not None]

    def take(self, rows: slice) -> "LinearSystem":
        """Some of the draws."""

        def some(rate: Rate) -> Rate:
            value, ta, beta = (some_draws(x, rows) for x in (rate.value, rate.ta, rate.beta))
            return Rate(value, ta, beta, rate.profile)

        def taken(flows: Sequence[Any]) -> list[Any]:
            return [replace(x, response=x.response and x.response.take(rows)) for x in flows]

        flows: Any = {"uptakes": taken(self.uptakes), "transfers": taken(self.transfers)}
        start = {state: some_draws(value, rows) for state, value in self.start.items()}
        return replace(self, start=start, **flows)._with_rates(some)

    def scaled(self, factor: float) -> "LinearSystem":
        """One whose states are so many times these, at all times."""
        rates = (as_rate(flow.rate) for flow in self.uptakes)
        larger = (replace(rate, value=rate.value * factor) for rate in rates)
        uptakes = [replace(x, rate=rate) for x, rate in zip(self.uptakes, larger, strict=True)]
        start = {state: value * factor for state, value in self.start.items()}
        return replace(self, uptakes=uptakes, start=start)

    def needed(self, conditions: Conditions | None) -> Conditions:
        """The conditions that some rate follows. It is an error for one to be missing."""
        given, rates, profiles = conditions or Conditions(), self.rates, self.profiles
        missing = [name for name in profiles if name not in given.profiles]
        for name, slope in (("temperature", "ta"), ("salinity", "beta")):
            if all(getattr(rate, slope) is None for rate in rates):
                given = replace(given, **{name: None})  # type: ignore[arg-type]
            elif getattr(given, name) is None:
                missing.append(name)
        if missing:
            raise ValueError(
                f"The rate constants depend on {' and '.join(missing)}, which must be given."
            )
        return replace(given, profiles={name: given.profiles[name] for name in profiles})

    def at(self, conditions: Conditions | None = None) -> "LinearSystem":
        """The system under constant conditions, with a plain array for each rate."""
        given = self.needed(conditions)
        if given.histories:
            raise ValueError("This needs constant conditions, not a history.")

        def plain(rate: Rate) -> Any:
            value = np.atleast_1d(np.asarray(rate.value, dtype=float))
            warmth = None if rate.ta is None else given.warmth(given.temperature)
            value = value * rate.factor(np, warmth, given.salinity, given.reference_salinity)
            return value * given.profiles[rate.profile] if rate.profile else value

        return self._with_rates(plain)

    def _with_rates(self, change: Callable[[Rate], Any]) -> "LinearSystem":
        return replace(
            self,
            uptakes=[
                Uptake(x.route, x.target, change(as_rate(x.rate)), x.response) for x in self.uptakes
            ],
            transfers=[
                Transfer(x.source, x.target, change(as_rate(x.rate)), x.response)
                for x in self.transfers
            ],
            dilution=[change(as_rate(rate)) for rate in self.dilution],
        )

    def _joined(self, states: Iterable[str], links: Sequence[tuple[Any, Any]]) -> tuple[str, ...]:
        found = set(states)
        while further := {b for a, b in links if a in found and b is not None} - found:
            found |= further
        return tuple(state for state in self.states if state in found)
