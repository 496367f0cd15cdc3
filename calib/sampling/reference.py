"""A model's density as PyMC and nutpie make it: the tape's yardstick, and its stand-in."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode, get_mode
from pytensor.graph.replace import graph_replace
from pytensor.graph.rewriting.basic import in2out, node_rewriter
from pytensor.graph.rewriting.db import RewriteDatabaseQuery

from calib.sampling.density import Density
from calib.sampling.interpreter import Array
from calib.sampling.pytensor_flags import no_c_compiler


@node_rewriter([pt.add, pt.mul])
def _in_pairs(fgraph: Any, node: Any) -> list[Any] | None:
    """PyTensor's Python route cannot add or multiply more than 31 terms at once."""
    return [reduce(node.op, node.inputs)] if len(node.inputs) > 30 else None


# The rewrite left out would work out such a sum before it is split, and log a traceback.
_PYTHON = get_mode("FAST_COMPILE").register((in2out(_in_pairs), 49))
_PYTHON = _PYTHON.excluding("local_useless_inc_subtensor")
# The gradient is wanted at a few points, so simplifying it would take longer than it saves.
# "canonicalize_db" admits only the rewrite of bounds that PyMC asks for by name.
_AS_WRITTEN = Mode(_PYTHON.linker, RewriteDatabaseQuery(["merge", "canonicalize_db"]))
_AS_WRITTEN = _AS_WRITTEN.register((in2out(_in_pairs), 49))


class Reference:
    """PyMC's functions of one flat point. Each is made on first use, and takes any data."""

    def __init__(
        self,
        outputs: Sequence[Any],
        free: Mapping[Any, tuple[int, ...]],
        shared: Sequence[Any],
        check_bounds: bool,
    ):
        """``outputs`` are the log density, then the kept variables."""
        self.outputs, self.free, self.shared = outputs, free, shared
        self.check_bounds = check_bounds
        self.sizes = [int(np.prod(shape)) for shape in free.values()]

    def values(self, data: Mapping[str, Any]) -> list[Any]:
        """The arguments that follow the point in each function."""
        return [np.array(data.get(x.name, x.get_value()), x.dtype) for x in self.shared]

    @cached_property
    def with_gradient(self) -> Any:
        return self._function(lambda x, logp, *_: [logp, pytensor.grad(logp, x)], _AS_WRITTEN)

    @cached_property
    def kept(self) -> Any:
        return self._function(lambda x, logp, *kept: list(kept), _PYTHON)

    @cached_property
    def compiled_logp(self) -> Any:
        return self._function(lambda x, logp, *_: logp, "NUMBA")

    @cached_property
    def for_nutpie(self) -> Any:
        """The centre is data too, so that one compilation serves every problem."""
        import nutpie

        size = sum(self.sizes)
        with no_c_compiler():
            with pm.Model(check_bounds=self.check_bounds, model=None) as model:
                centre = pt.specify_shape(pm.Data("chain_centre", np.zeros(size)), size)
                point = pm.Deterministic("point", centre + pm.Flat("offset", shape=size))
                pm.Potential("density", self._at(point)[0])
            return nutpie.compile_pymc_model(model)

    def _at(self, x: Any) -> list[Any]:
        ends = np.cumsum(self.sizes).tolist()
        pieces = {
            var: var.type.filter_variable(x[end - size : end].reshape(shape))
            for (var, shape), size, end in zip(self.free.items(), self.sizes, ends, strict=True)
        }
        return graph_replace(list(self.outputs), pieces, strict=False)

    def _function(self, pick: Callable[..., Any], mode: Any) -> Any:
        x, data = pt.dvector("x"), [var.type() for var in self.shared]
        with no_c_compiler(), pm.Model(check_bounds=self.check_bounds, model=None):
            return pm.pytensorf.compile(
                [x, *data],
                pick(x, *self._at(x)),
                givens=list(zip(self.shared, data, strict=True)),
                mode=mode,
                on_unused_input="ignore",
            )


@dataclass(frozen=True, eq=False)
class CompiledDensity(Density):
    """Sampled through nutpie's public compiler."""

    kind = "compiled"
    reference: Reference
    values: Sequence[Any]

    @classmethod
    def of(
        cls, reference: Reference, centre: Array, names: Sequence[str], data: Mapping[str, Any]
    ) -> "CompiledDensity":
        values = reference.values(data)
        with no_c_compiler(), np.errstate(all="ignore"):
            shapes = [x.shape for x in reference.kept(centre, *values)]
        return cls(centre, dict(zip(names, shapes, strict=True)), reference, values)

    def __call__(self, x: Array) -> tuple[float, Array]:
        with no_c_compiler(), np.errstate(all="ignore"):
            value, gradient = self.reference.with_gradient(x, *self.values)
        return float(value), gradient

    def value(self, x: Array) -> float:
        # A PyTensor function holds its arguments, so threads take turns.
        with no_c_compiler():
            return float(self.reference.compiled_logp(x, *self.values))

    def kept_at(self, points: Array) -> Array:
        with no_c_compiler(), np.errstate(all="ignore"):
            rows = (self.reference.kept(x, *self.values) for x in points)
            return np.array([np.concatenate([x.ravel() for x in row]) for row in rows], float)

    def for_nutpie(self) -> Any:
        model = self.reference.for_nutpie.with_data(chain_centre=self.centre)
        for var, value in zip(self.reference.shared, self.values, strict=True):
            # The compiler drops data that the density does not need.
            with suppress(KeyError):
                model = model.with_data(**{var.name: value})
        return model
