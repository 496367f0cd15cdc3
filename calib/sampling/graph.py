"""A model's graph as a density: a checked tape, or failing that nutpie's compiled form."""

import os
import platform
import warnings
from collections.abc import Mapping, Sequence
from hashlib import sha256
from importlib import import_module
from typing import Any

import numpy as np

from calib import cache
from calib.sampling.density import Density, TapeDensity
from calib.sampling.nutpie_run import CannotStart
from calib.sampling.recorder import record
from calib.sampling.reference import CompiledDensity, Reference
from calib.sampling.self_check import check

_LIBRARIES = ("pymc", "pytensor", "nutpie", "numba", "llvmlite", "numpy", "scipy")


class Graph:
    """A model's symbolic log density and kept variables, before any data are put in."""

    def __init__(self, model: Any, names: Sequence[str]):
        kept = model.replace_rvs_by_values([model[name] for name in names])
        self.free = {model.values_to_rvs[value].name: value for value in model.value_vars}
        self.names, self.outputs = list(names), [model.logp(), *kept]
        self.check_bounds = model.check_bounds
        variables = _numbered(self.outputs)
        self.shared = [var for var in variables if hasattr(var, "get_value")]
        self.key = _key(variables, self.check_bounds)
        self.passed = self.failed = False
        self.references: dict[Any, Reference] = {}

    def density(self, start: Sequence[Any], data: Mapping[str, Any]) -> Density:
        """``start`` has an unconstrained value for each free variable."""
        free = {var: np.shape(x) for var, x in zip(self.free.values(), start, strict=True)}
        centre = np.concatenate([np.ravel(x) for x in start]).astype(float)
        if not self.failed and os.environ.get("CALIB_COMPILE", "0") in ("", "0"):
            try:
                return self._tape(free, centre, data)
            except CannotStart:
                raise
            # A new release of a library could break the tape in any way at all.
            except Exception as error:
                self.failed = True
                # PyTensor appends the whole graph to its errors.
                cause = str(error).partition("\n")[0]
                warnings.warn(
                    f"calib's quick sampling route cannot be used here: {cause}. The model is "
                    "compiled by nutpie instead, which is slower and gives the same posterior.",
                    RuntimeWarning,
                    stacklevel=2,
                )
        return self._compiled(free, centre, data)

    def _tape(self, free: Any, centre: Any, data: Mapping[str, Any]) -> TapeDensity:
        kept, shapes = record(self.outputs[1:], free, data, self.check_bounds)
        logp = record(self.outputs[:1], free, data, self.check_bounds)[0]
        tape = TapeDensity(centre, dict(zip(self.names, shapes, strict=True)), logp, kept)
        if not self.passed:
            if cache.remembered(self.key):
                # Raises if nutpie's class has changed under the same version number.
                tape.for_nutpie()
            else:
                check(tape, self._compiled(free, centre, data))
                cache.remember(self.key)
            self.passed = True
        return tape

    def _compiled(self, free: Any, centre: Any, data: Mapping[str, Any]) -> CompiledDensity:
        reference = Reference(self.outputs, free, self.shared, self.check_bounds)
        reference = self.references.setdefault(tuple(free.values()), reference)
        return CompiledDensity.of(reference, centre, self.names, data)


def _numbered(outputs: Sequence[Any]) -> dict[Any, int]:
    """Every variable behind the outputs, in an order that depends only on the graph."""
    found: dict[Any, int] = {}
    waiting = list(outputs)
    while waiting:
        if (var := waiting.pop()) not in found:
            found[var] = len(found)
            waiting += var.owner.inputs if var.owner else []
    return found


def _key(variables: Mapping[Any, int], check_bounds: bool) -> str:
    """Names all that a check vouches for: the graph without its numbers, the code, the machine."""
    nodes = [var.owner for var in variables if var.owner]
    modules = sorted({__name__, *(type(node.op).__module__ for node in nodes)})
    parts = (
        [(str(node.op), [variables[x] for x in node.inputs]) for node in nodes],
        [getattr(var, "dtype", "") for var in variables],
        [cache.fingerprint(module) for module in modules],
        [import_module(name).__version__ for name in _LIBRARIES],
        (check_bounds, platform.python_version(), platform.machine()),
    )
    return sha256(repr(parts).encode()).hexdigest()[:32]
