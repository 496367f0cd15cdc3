"""A system with one inlet, as the tables that the compiled solution reads."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calib.kinetics.compiled.columns import EVERY, ONES, OUTSIDE, POWERED, SOURCE, TARGET
from calib.kinetics.linear_system import LinearSystem, Rate, Uptake, as_rate, power_law


def compiled_exponent(uptakes: Sequence[Uptake]) -> Any:
    """The exponent, if the only response is a power law on the first uptake, and otherwise None.

    The compiled routines apply that one themselves. Any other is applied to their levels first.
    """
    first, *others = (flow.response for flow in uptakes)
    if first is None or first.function is not power_law or any(others):
        return None
    return first.arguments[0]


def layout(system: LinearSystem) -> NDArray:
    """A row for each flow, uptake first."""
    columns = {name: ONES + i for i, name in enumerate([None, *system.profiles])}
    table = np.array([(a, b, columns[rate.profile], 0) for a, b, rate in _flows(system)], np.int64)
    table[0, POWERED] = compiled_exponent(system.uptakes) is not None
    return table


def values(system: LinearSystem, exponent: Any = None) -> list[Any]:
    """Each flow's value, ta and beta, then each state's start, then the exponent."""
    triples = (x for *_, rate in _flows(system) for x in (rate.value, rate.ta, rate.beta))
    starts = (system.start.get(state, 0.0) for state in system.states)
    exponent = 1.0 if exponent is None else exponent
    return [*(0.0 if x is None else x for x in triples), *starts, exponent]


def links(states: int, flows: NDArray) -> NDArray:
    """For each state, the counts of those upstream and downstream, then a list of each."""
    fed = np.eye(states, dtype=bool)
    within = flows[(flows[:, SOURCE] >= 0) & (flows[:, TARGET] >= 0)]
    fed[within[:, TARGET], within[:, SOURCE]] = True
    fed = np.linalg.matrix_power(fed, states)
    lists = (np.argsort(~x, axis=1, kind="stable") for x in (fed, fed.T))
    return np.column_stack([fed.sum(axis=1), fed.sum(axis=0), *lists]).astype(np.int64, order="C")


def _flows(system: LinearSystem) -> list[tuple[int, int, Rate]]:
    index = {None: OUTSIDE} | {state: i for i, state in enumerate(system.states)}
    diluted = [EVERY]
    if system.undiluted:
        diluted = [index[state] for state in system.states if state not in system.undiluted]
    flows = [(OUTSIDE, 0, flow.rate) for flow in system.uptakes]
    flows += [(index[flow.source], index[flow.target], flow.rate) for flow in system.transfers]
    flows += [(source, OUTSIDE, rate) for rate in system.dilution for source in diluted]
    return [(source, target, as_rate(rate)) for source, target, rate in flows]
