"""A PyMC model's log density and parameters as tapes, in the form that nutpie samples."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from calib.kinetics.exposure import Array
from calib.sampling import interpreter
from calib.sampling.recorder import record


@dataclass(frozen=True, eq=False)
class Density:
    """A posterior on unconstrained coordinates. Chains start within one of ``centre``."""

    centre: Array
    logp: interpreter.Tape
    kept: interpreter.Tape
    shapes: Mapping[str, tuple[int, ...]]

    def __call__(self, x: Array) -> tuple[float, Array]:
        """The log density and its gradient."""
        gradient = np.empty(len(x))
        return interpreter.run(self.logp, x, gradient)[self.logp.outputs[0]], gradient

    def value(self, x: Array) -> float:
        """The log density alone."""
        return interpreter.run(self.logp, x, np.empty(0))[self.logp.outputs[0]]

    def start(self, seed: int | np.random.Generator) -> Array:
        """A point for a chain to start from."""
        return self.centre + np.random.default_rng(seed).uniform(-1, 1, len(self.centre))

    def parameters(self, points: Array) -> dict[str, Array]:
        """The kept variables at (chain, draw, coordinate) points."""
        flat = interpreter.outputs_at(self.kept, np.array(points.reshape(-1, len(self.centre))))
        ends = np.cumsum([np.prod(shape, dtype=int) for shape in self.shapes.values()])
        columns = zip(self.shapes.items(), np.split(flat, ends[:-1], axis=1), strict=True)
        return {name: x.reshape(*points.shape[:2], *shape) for (name, shape), x in columns}

    def for_nutpie(self) -> Any:
        """What ``nutpie.compile_pymc_model`` would return, with one variable: the point, x."""
        from nutpie.compile_pymc import CompiledPyMCModel

        size = len(self.centre)

        # The other fields serve only to swap data, and differ between nutpie's releases.
        given = dict.fromkeys(field.name for field in fields(CompiledPyMCModel)) | {
            "compiled_logp_func": interpreter.log_density,
            "compiled_expand_func": interpreter.keep_point,
            "initial_point_func": self.start,
            "user_data": self.logp.packed(),
            "shape_info": (["x"], [slice(0, size)], [(size,)]),
            "n_expanded": size,
            "_n_dim": size,
        }
        return CompiledPyMCModel(**given)


@dataclass(frozen=True, eq=False)
class Graph:
    """A model's symbolic log density and kept variables, before any data are put in."""

    free: Mapping[str, Any]
    logp: Any
    kept: Mapping[str, Any]

    @classmethod
    def of(cls, model: Any, names: Sequence[str]) -> Self:
        kept = model.replace_rvs_by_values([model[name] for name in names])
        free = {model.values_to_rvs[value].name: value for value in model.value_vars}
        return cls(free, model.logp(), dict(zip(names, kept, strict=True)))

    def density(self, start: Sequence[Any], data: Mapping[str, Any]) -> Density:
        """``start`` has an unconstrained value for each free variable."""
        free = {var: np.shape(x) for var, x in zip(self.free.values(), start, strict=True)}
        kept, shapes = record(list(self.kept.values()), free, data)
        return Density(
            np.concatenate([np.ravel(x) for x in start]).astype(float),
            record([self.logp], free, data)[0],
            kept,
            dict(zip(self.kept, shapes, strict=True)),
        )
