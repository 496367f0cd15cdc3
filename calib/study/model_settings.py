"""The parts of a study file that say how to model the data, rather than where they are."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from calib.study.priors import Prior
from calib.study.routes import RouteName

Basis = Literal["labile", "dissolved", "total"]
ErrorName = Literal["auto", "lognormal", "normal", "relative", "two-component", "student-t"]
NEEDS_POSITIVE_READINGS = ("lognormal", "student-t", "relative")
Positive = Annotated[float, Field(gt=0)]


class Settings(BaseModel):
    """A frozen table of the study file in which an unknown key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class ModelSettings(Settings):
    """``[model]``."""

    error: ErrorName = "auto"
    initial: Literal["estimate", "shared", "observed"] = "estimate"
    efflux: Literal["shared", "by-route"] = "shared"
    pooling: Literal["shared", "partial"] = "shared"
    freundlich: bool = False
    assimilation: bool = False
    background: bool = False
    # A duration such as "245 d", or a table of them by analyte.
    decay_half_life: str | dict[str, str] | None = None
    exposure_error: dict[RouteName, Positive] = {}
    # What the water tables measure. Left out, results say "as measured".
    water_basis: Basis | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.background and self.initial == "observed":
            raise ValueError(
                "A background burden is part of the time-zero reading, so C0 cannot be fixed "
                'at that reading. Use initial = "estimate".'
            )
        return self


class ValidationSettings(Settings):
    """``[validation]``: the thresholds of the verdict."""

    within_factor_2: float = Field(default=0.8, ge=0, le=1)
    coverage: float = Field(default=0.5, ge=0, le=1)
    nrmse: Positive = 0.5
    min_points: int = Field(default=5, ge=1)


class CriterionSettings(Settings):
    """``[criteria.<analyte>]``. Quantities are text with a unit, such as "2 ug/g ww"."""

    limit: str
    wet_to_dry: float | None = Field(None, ge=1)
    protection: float = Field(0.95, gt=0, lt=1)
    route: RouteName = "water"
    kd: str | None = None
    # Makes Kd lognormal about ``kd``, with this SD on the natural-log scale.
    kd_sigma: float = Field(0, ge=0)
    # Levels of the routes that do not follow the one being solved for.
    fixed: dict[RouteName, str] = {}
    harvest: str | None = None
    initial: str | None = None
    growth: float | None = None
    basis: Basis | None = None
    labile_fraction: float | None = Field(None, gt=0, le=1)
    suspended_solids: str | None = None
    scatter: Literal["none", "samples", "sites", "both"] = "none"
    standards: tuple[str, ...] = ()


class Search(Settings):
    """One entry of ``[least_squares]``: the bounds on a rate, and where the search starts."""

    lower: float = Field(ge=0)
    upper: Positive
    start: Positive | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.lower >= self.upper or not self.lower <= (self.start or self.lower) <= self.upper:
            raise ValueError("Give lower < upper, with any start between them.")
        return self


class Options(Settings):
    """All of the above, with ``[priors]`` and ``[least_squares]`` spelled out for each analyte."""

    model: ModelSettings = ModelSettings()
    validation: ValidationSettings = ValidationSettings()
    criteria: dict[str, CriterionSettings] = {}
    priors: dict[str, dict[str, Prior]] = {}
    least_squares: dict[str, dict[str, Search]] = {}
    # ``from`` under [priors]: "least-squares", or the absolute path of an earlier fit.
    priors_from: str | None = None
    # Radioactive decay constants in 1/d by analyte, from ``model.decay_half_life``.
    decay: dict[str, float] = {}
