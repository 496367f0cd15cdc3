"""The steady state and the slowest decay of any graph of constant rates, over draws.

States are eliminated one at a time, carrying each one's loss to the outside rather than the
matrix's diagonal (Grassmann, Taksar and Heyman 1985, Operations Research 33:1107). Nothing is then
subtracted, so a slow rate beside a fast one keeps its digits, and a closed system loses exactly
nothing. Each function takes a system from ``LinearSystem.at``.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from calib.kinetics.exposure import Array
from calib.kinetics.linear_system import LinearSystem
from calib.kinetics.solvers.one_pool import build_up

# Rate constants by (source, target).
Flows = Mapping[tuple[str, str], Any]


def steady_state(system: LinearSystem, inlet: str) -> Array:
    """Each state per unit of influx into one, as (states, draws). Infinite if it never settles."""
    found = _solve(*_flows_and_losses(system, system.states), inlet)
    return np.array(np.broadcast_arrays(*(found[state] for state in system.states)))


def slowest_decay(system: LinearSystem, states: Sequence[str]) -> Array:
    """Minus the leading eigenvalue of some states and those that feed them."""
    cycles = {
        tuple(other for other in system.downstream([state]) if other in system.upstream([state]))
        for state in system.upstream(states)
    }
    rates = [_slowest(*_flows_and_losses(system, cycle)) for cycle in cycles]
    return np.min(np.broadcast_arrays(*rates), axis=0)


def scaled(factor: Any, amount: Any) -> Array:
    """Their product. No flow builds nothing, even in a state that never levels off."""
    return factor * np.where(factor == 0, 0, amount)


def _flows_and_losses(system: LinearSystem, states: Sequence[str]) -> tuple[Flows, dict[str, Any]]:
    """The flows among some states, and what each loses to anywhere else."""
    flows: dict[tuple[str, str], Any] = {}
    losses = {state: np.atleast_1d(system.loss(state)) for state in states}
    for flow in system.transfers:
        if flow.source in states and flow.target in states:
            pair = flow.source, str(flow.target)
            flows[pair] = flows.get(pair, 0) + flow.rate
        elif flow.source in states and flow.target is not None:
            losses[flow.source] = losses[flow.source] + flow.rate
    return flows, losses


def _solve(flows: Flows, losses: Mapping[str, Any], inlet: str) -> dict[str, Array]:
    left, lost, eliminated = dict(flows), dict(losses), []
    for state in (state for state in reversed(list(losses)) if state != inlet):
        inward = {a: left.pop((a, b)) for a, b in list(left) if b == state}
        outward = {b: left.pop((a, b)) for a, b in list(left) if a == state}
        residence = build_up(sum(outward.values(), lost[state]))
        eliminated.append((state, inward, residence))
        # A state that never levels off is a sink for now. What it feeds is made infinite below.
        endless = np.isinf(residence)
        finite = np.where(endless, 0, residence)
        for source, rate in inward.items():
            lost[source] = lost[source] + rate * np.where(endless, 1, lost[state] * finite)
            for target in (target for target in outward if target != source):
                through = rate * outward[target] * finite
                left[source, target] = left.get((source, target), 0) + through
    found = {inlet: build_up(lost[inlet])}
    for state, inward, residence in reversed(eliminated):
        influx = sum(scaled(rate, found[source]) for source, rate in inward.items())
        found[state] = scaled(influx, residence)
    if any(np.isinf(amount).any() for amount in found.values()):
        for _ in found:
            for (source, target), rate in flows.items():
                endless = np.isinf(found[source]) & (rate > 0)
                found[target] = np.where(endless, np.inf, found[target])
    return found


def _slowest(flows: Flows, losses: Mapping[str, Any]) -> Array:
    """Of states that all feed one another.

    Less the loss that they share, their residence times form a matrix with no negative entry. Its
    largest eigenvalue is well conditioned, where the rate matrix's smallest is not.
    """
    shared = np.min(np.broadcast_arrays(*losses.values()), axis=0)
    if len(losses) == 1:
        return shared
    beyond = {state: loss - shared for state, loss in losses.items()}
    columns = [_solve(flows, beyond, inlet) for inlet in losses]
    entries = np.array(np.broadcast_arrays(*(x[state] for x in columns for state in losses)))
    finite = np.isfinite(entries).all(axis=0)
    entries = np.where(finite, entries, 1.0)
    if len(losses) == 2:
        # LAPACK is slow on many small matrices.
        a, b, c, d = entries
        longest = (a + d) / 2 + np.hypot((a - d) / 2, np.sqrt(b) * np.sqrt(c))
    else:
        matrices = entries.T.reshape(-1, len(losses), len(losses))
        longest = np.abs(np.linalg.eigvals(matrices)).max(axis=1)
    return shared + np.where(finite, 1 / longest, 0)
