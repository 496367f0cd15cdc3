"""A joint prior on the rates: a mixture of normals, fitted to an earlier posterior.

The mixture lives in the earlier fit's ridge coordinates, where that posterior is nearly
straight. Those have a Jacobian of one, so this is also a density of the log rates.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from pydantic import BaseModel, ConfigDict

from calib.kinetics.exposure import Array
from calib.model.ridge import from_ridge, log_sum, log_weight, to_ridge

COMPONENTS = 4


class JointPrior(BaseModel):
    """``names`` starts with the uptake rates, one for each entry of ``efflux``."""

    model_config = ConfigDict(frozen=True)

    names: tuple[str, ...]
    # For each uptake rate: its efflux parameter ("" if that was fixed), and ln of its exposure.
    efflux: tuple[str, ...]
    log_level: tuple[float, ...]
    other_loss: float
    span: float
    # About the earlier data: whether any were synthetic, and their (time, value) pairs.
    synthetic: bool = False
    readings: list[tuple[float, float]] = []
    # What the earlier fit knew of the routes' shares, and the doubts that it carried.
    share_error: float | None = None
    caveats: tuple[str, ...] = ()
    # This mixture had each of the earlier fit's priors been moved. Format 1 has none.
    moved: dict[str, "JointPrior"] | None = None
    weights: list[float] = []
    means: list[list[float]] = []
    covariances: list[list[list[float]]] = []

    @property
    def layout(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        return self.names, self.efflux

    def arrays(self) -> dict[str, Any]:
        """The numbers that ``log_density`` needs."""
        roots = np.linalg.cholesky(np.array(self.covariances))
        log_det = np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
        return self._geometry() | {
            "joint_offset": np.log(self.weights)
            - log_det
            - len(self.names) * np.log(2 * np.pi) / 2,
            "joint_mean": np.array(self.means),
            "joint_whiten": np.linalg.inv(roots),
        }

    def coordinates(self, draws: Mapping[str, Array]) -> Array:
        """Draws of the rates in the mixture's coordinates, as (draws, names)."""
        return np.stack(_coordinates(np, self.layout, self._geometry(), draws), axis=1)

    def fitted_to(self, draws: Mapping[str, Array], weights: Array | None = None) -> Self:
        """The mixture of greatest likelihood, by expectation-maximisation."""
        x = self.coordinates(draws)
        # Start from slices along the widest coordinate: no randomness, so no seed.
        rank = x[:, x.std(axis=0).argmax()].argsort().argsort()
        member = np.eye(COMPONENTS)[rank * COMPONENTS // len(x)]
        # A little of the overall covariance keeps a component from collapsing onto repeats.
        floor = 0.01 * np.atleast_2d(np.cov(x.T)) + 1e-12 * np.eye(x.shape[1])
        for _ in range(60):
            member = member if weights is None else member * (weights[:, None] * len(x) + 1e-12)
            mixture = self.model_copy(
                update={
                    "weights": member.mean(axis=0).tolist(),
                    "means": [np.average(x, axis=0, weights=w).tolist() for w in member.T],
                    "covariances": [
                        (np.atleast_2d(np.cov(x.T, aweights=w, bias=True)) + floor).tolist()
                        for w in member.T
                    ],
                }
            )
            terms = _components(np, mixture.arrays(), x)
            member = np.exp(terms - np.logaddexp.reduce(terms, axis=1, keepdims=True)) + 1e-12
        return mixture

    def log_density(self, values: Mapping[str, Array]) -> Array:
        """Of the log rates, for many draws."""
        return log_density(np, self.layout, self.arrays(), values)

    def draw(self, rng: np.random.Generator, size: int) -> dict[str, Array]:
        """Independent draws of the rates."""
        which = rng.choice(len(self.weights), size, p=np.array(self.weights) / sum(self.weights))
        roots = np.linalg.cholesky(np.array(self.covariances))[which]
        z = rng.standard_normal((size, len(self.names)))
        x = (np.array(self.means)[which] + np.einsum("nij,nj->ni", roots, z)).T
        return self.rates_at(np, list(x))

    def rates_at(self, xp: Any, coordinates: Sequence[Any]) -> dict[str, Any]:
        """The inverse of ``coordinates``. ``xp`` is NumPy or ``pytensor.tensor``."""
        n = len(self.efflux)
        values = dict(zip(self.names[n:], map(xp.exp, coordinates[n:]), strict=True))
        if n:
            weights = _weights(xp, self.efflux, self._geometry(), values)
            logs = from_ridge(xp, coordinates[:n], weights)
            values |= zip(self.names[:n], map(xp.exp, logs), strict=True)
        return values

    def _geometry(self) -> dict[str, Any]:
        return {
            "joint_level": np.array(self.log_level),
            "joint_loss": self.other_loss,
            "joint_span": self.span,
        }


def log_density(xp: Any, layout: Any, data: Mapping[str, Any], values: Mapping[str, Any]) -> Any:
    """Of the log rates. ``xp`` is NumPy, for many draws, or ``pytensor.tensor``, for one."""
    terms = _components(xp, data, xp.stack(_coordinates(xp, layout, data, values), axis=-1))
    return log_sum(xp, [terms[..., i] for i in range(COMPONENTS)])


def _components(xp: Any, data: Mapping[str, Any], x: Any) -> Any:
    away = x[..., None, :] - data["joint_mean"]
    z = (data["joint_whiten"] * away[..., None, :]).sum(axis=-1)
    return data["joint_offset"] - (z**2).sum(axis=-1) / 2


def _weights(xp: Any, efflux: Sequence[str], data: Mapping[str, Any], values: Any) -> list[Any]:
    return [
        log_weight(
            xp, data["joint_level"][i], values.get(name, 0) + data["joint_loss"], data["joint_span"]
        )
        for i, name in enumerate(efflux)
    ]


def _coordinates(xp: Any, layout: Any, data: Mapping[str, Any], values: Any) -> list[Any]:
    names, efflux = layout
    logs, n = [xp.log(values[name]) for name in names], len(efflux)
    uptake = to_ridge(xp, logs[:n], _weights(xp, efflux, data, values)) if n else []
    return [*uptake, *logs[n:]]
