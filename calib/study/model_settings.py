"""The parts of a study file that say how to model the data, rather than where they are."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from calib.study.priors import Prior
from calib.study.routes import RouteName

Basis = Literal["labile", "dissolved", "total"]
ErrorName = Literal["auto", "lognormal", "normal", "relative", "two-component", "student-t"]
NEEDS_POSITIVE_READINGS = ("lognormal", "student-t", "relative")
Positive = Annotated[float, Field(gt=0)]
# Each condition, and what the parameter of a rate that follows it carries before its name.
CONDITIONS = {"temperature": "ta_", "salinity": "beta_"}
# Kelvin, Fahrenheit and conductivity mostly fall outside these.
LIMITS = {"temperature": (-3, 45), "salinity": (0, 300)}
Celsius = Annotated[float, Field(ge=LIMITS["temperature"][0], le=LIMITS["temperature"][1])]
Salinity = Annotated[float, Field(ge=LIMITS["salinity"][0], le=LIMITS["salinity"][1])]


class Settings(BaseModel):
    """A frozen table of the study file in which an unknown key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class ModelSettings(Settings):
    """``[model]``."""

    error: ErrorName = "auto"
    initial: Literal["estimate", "shared", "observed"] = "estimate"
    efflux: Literal["shared", "by-route"] = "shared"
    pooling: Literal["shared", "partial"] = "shared"
    # The rates that differ between sites. Left out, the uptake rates do.
    pooled: tuple[str, ...] | None = Field(default=None, min_length=1)
    pools: int = Field(default=1, ge=1, le=2)
    # The rates that follow each condition.
    temperature: tuple[str, ...] = ()
    salinity: tuple[str, ...] = ()
    reference_temperature: Celsius = 20
    reference_salinity: Salinity = 25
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
        if self.pooled and self.pooling != "partial":
            raise ValueError("'pooled' has no effect on shared rates. Add pooling = \"partial\".")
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
    temperature: Celsius | None = None
    salinity: Salinity | None = None
    # "parent", "sum" or the name of a metabolite.
    compound: str = "parent"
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
    # For each analyte, its metabolites with their parents, which come first. "" is the analyte.
    metabolites: dict[str, dict[str, str]] = {}
    # Radioactive decay constants in 1/d by analyte, from ``model.decay_half_life``.
    decay: dict[str, float] = {}
