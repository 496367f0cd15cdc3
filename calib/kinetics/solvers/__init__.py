"""The choice of a solver for a system."""

from collections.abc import Mapping
from typing import Any

from calib.kinetics.conditions import Conditions
from calib.kinetics.linear_system import LinearSystem
from calib.kinetics.solvers.closed_form import ClosedFormSolver
from calib.kinetics.solvers.general import GeneralSolver
from calib.kinetics.solvers.interface import Solver

__all__ = ["Solver", "solver_for"]

_NONE = Conditions()


def solver_for(
    system: LinearSystem,
    conditions: Conditions | None,
    compounds: Mapping[str, tuple[str, ...]],
    background: Any = None,
) -> Solver:
    """The closed form where the graph allows it, and otherwise the general solver.

    ``compounds`` maps "parent", "sum" and each metabolite to the states that it sums.
    ``background`` is added to the first two.
    """
    if system.separate_pools:
        return ClosedFormSolver(system, _NONE, compounds, background)
    return GeneralSolver(system, conditions or _NONE, compounds, background)
