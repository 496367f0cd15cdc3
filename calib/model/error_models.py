"""Error models: how a measurement scatters about the curve."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calib.kinetics.exposure import Array

STUDENT_DF = 4
# Keeps the logarithm finite where a curve starts at exactly zero.
_TINY = 1e-100


@dataclass(frozen=True)
class Noise:
    """Normal or Student scatter, of the concentration or of its logarithm."""

    name: str
    equation: str
    log: bool = False
    student: bool = False
    parameters: tuple[str, ...] = ("sigma",)

    def centre(self, xp: Any, curve: Any) -> Any:
        """The curve on the scale of the scatter. ``xp`` is NumPy or ``pytensor.tensor``."""
        return xp.log(curve + _TINY) if self.log else curve

    def scale(self, xp: Any, values: Mapping[str, Any], curve: Any, y: Any, blur: Any = 0) -> Any:
        """The width of the scatter. ``blur`` is the rounding error of each reading."""
        sigma = values["sigma"]
        if self.name == "relative":
            return sigma * y
        if self.name == "two-component":
            return xp.sqrt(values["sigma_add"] ** 2 + (sigma * curve) ** 2 + blur**2)
        return sigma

    def residuals(self, values: Mapping[str, Array], curve: Array, y: Array) -> tuple[Array, Array]:
        """Standardised residuals and their scale, as (draws, readings)."""
        scale = self.scale(np, self._columns(values), curve, y, rounding(y))
        return (self.centre(np, y) - self.centre(np, curve)) / scale, scale

    def log_likelihood(
        self, values: Mapping[str, Array], curve: Array, y: Array, censored: NDArray[np.bool_]
    ) -> Array:
        """Log density of each reading on the data's own scale, or log P(below the limit)."""
        from scipy import stats

        z, scale = self.residuals(values, curve, y)
        family = stats.t(STUDENT_DF) if self.student else stats.norm
        density = family.logpdf(z) - np.log(scale) - (np.log(y) if self.log else 0)
        density[:, censored] = family.logcdf(z[:, censored])
        return density

    def draw(
        self, values: Mapping[str, Array], curve: Array, rng: np.random.Generator, mean_of: int = 1
    ) -> Array:
        """New measurements about ``curve`` (draws, times), or the mean of several."""
        return self.scatter(values, curve, self.deviates(rng, curve.shape) / np.sqrt(mean_of))

    def deviates(self, rng: np.random.Generator, shape: Any) -> Array:
        """Standardised errors."""
        return rng.standard_t(STUDENT_DF, shape) if self.student else rng.standard_normal(shape)

    def scatter(self, values: Mapping[str, Array], curve: Array, deviates: Array) -> Array:
        """The measurements that lie ``deviates`` standard errors from ``curve``."""
        # A new measurement has no y yet, so the relative model scales with the curve.
        error = deviates * self.scale(np, self._columns(values), curve, curve)
        return curve * np.exp(error) if self.log else curve + error

    def _columns(self, values: Mapping[str, Array]) -> dict[str, Array]:
        return {name: values[name][:, None] for name in self.parameters}


def rounding(y: Array) -> Array:
    """An SD for readings of exactly zero: a tenth of the smallest other reading.

    Without it, a curve through zero would fit them with infinite density.
    """
    others = np.abs(y[y != 0])
    return np.where(y == 0, others.min() / 10 if len(others) else 0.0, 0.0)


NOISE = {
    noise.name: noise
    for noise in (
        Noise("lognormal", "ln y ~ Normal(ln C, sigma)", log=True),
        Noise("student-t", f"ln y ~ Student({STUDENT_DF}, ln C, sigma)", log=True, student=True),
        Noise("relative", "y ~ Normal(C, sigma·y)"),
        Noise("normal", "y ~ Normal(C, sigma)"),
        Noise(
            "two-component",
            "y ~ Normal(C, √(sigma_add² + (sigma·C)²))",
            parameters=("sigma", "sigma_add"),
        ),
    )
}
