"""A posterior on unconstrained coordinates, and its form as tapes."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np

from calib.sampling import interpreter
from calib.sampling.interpreter import Array

# The fields of nutpie's class that may be None. They serve to swap data and label the trace.
_UNUSED = {"dims", "shared_data", "shared_var_keys", "logp_func", "expand_func", "_shapes"}
_UNUSED |= {"_coords", "_transform_adapt_args", "reparameterized_names"}


@dataclass(frozen=True, eq=False)
class Density(ABC):
    """Chains start within one of ``centre``. ``shapes`` are those of the kept variables."""

    kind: ClassVar[str]
    centre: Array
    shapes: Mapping[str, tuple[int, ...]]

    @abstractmethod
    def __call__(self, x: Array) -> tuple[float, Array]:
        """The log density and its gradient."""

    @abstractmethod
    def value(self, x: Array) -> float:
        """The log density alone."""

    @abstractmethod
    def kept_at(self, points: Array) -> Array:
        """The kept variables, flat and side by side, at each row of ``points``."""

    @abstractmethod
    def for_nutpie(self) -> Any:
        """A model for ``nutpie.sample`` whose trace has the point as ``point``."""

    def start(self, seed: int | np.random.Generator) -> Array:
        """A point for a chain to start from."""
        return self.centre + np.random.default_rng(seed).uniform(-1, 1, len(self.centre))

    def parameters(self, points: Array) -> dict[str, Array]:
        """The kept variables at (chain, draw, coordinate) points."""
        flat = self.kept_at(np.array(points.reshape(-1, len(self.centre))))
        ends = np.cumsum([np.prod(shape, dtype=int) for shape in self.shapes.values()])
        columns = zip(self.shapes.items(), np.split(flat, ends[:-1], axis=1), strict=True)
        return {name: x.reshape(*points.shape[:2], *shape) for (name, shape), x in columns}


@dataclass(frozen=True, eq=False)
class TapeDensity(Density):
    """Run by the interpreter, with nothing compiled for this model."""

    kind = "tape"
    logp: interpreter.Tape
    kept: interpreter.Tape

    def __call__(self, x: Array) -> tuple[float, Array]:
        gradient = np.empty(len(x))
        return interpreter.run(self.logp, x, gradient)[self.logp.outputs[0]], gradient

    def value(self, x: Array) -> float:
        return interpreter.run(self.logp, x, np.empty(0))[self.logp.outputs[0]]

    def kept_at(self, points: Array) -> Array:
        return interpreter.outputs_at(self.kept, points)

    def for_nutpie(self) -> Any:
        from nutpie.compile_pymc import CompiledPyMCModel

        size = len(self.centre)
        given = {
            "compiled_logp_func": interpreter.log_density,
            "compiled_expand_func": interpreter.keep_point,
            "initial_point_func": self.start,
            "user_data": self.logp.packed(),
            "shape_info": (["point"], [slice(0, size)], [(size,)]),
            "n_expanded": size,
            "_n_dim": size,
        }
        theirs = {field.name for field in fields(CompiledPyMCModel)}
        if changed := (theirs - _UNUSED) ^ set(given):
            raise TypeError(f"nutpie's model class has changed ({', '.join(sorted(changed))})")
        return CompiledPyMCModel(**dict.fromkeys(theirs) | given)
