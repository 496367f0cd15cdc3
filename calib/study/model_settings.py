"""The parts of a study file that say how to model the data, rather than where they are."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, field_validator, model_validator

from calib.study.priors import Prior
from calib.study.routes import RouteName
from calib.study.setting_labels import (
    ColumnName,
    CompartmentName,
    CompoundName,
    Label,
    Outline,
    RateName,
)


def _noise(sd: float) -> float:
    if not 0.01 <= sd <= 2:
        raise ValueError(
            "Give the SD of a measurement's natural logarithm, from 0.01 to 2: for an error of "
            "about 30%, give 0.3. Leave out a route whose values are exact."
        )
    return sd


Basis = Literal["labile", "dissolved", "total"]
ErrorName = Literal["auto", "lognormal", "normal", "relative", "two-component", "student-t"]
NEEDS_POSITIVE_READINGS = ("lognormal", "student-t", "relative")
Positive = Annotated[float, Field(gt=0)]
Noise = Annotated[float, Field(strict=True), AfterValidator(_noise)]
CONDITIONS = ("temperature", "salinity")
# Among the random effects, this stands for each sampling of a site.
SAMPLING = "time"
# Kelvin, Fahrenheit and conductivity mostly fall outside these.
LIMITS = {"temperature": (-3, 45), "salinity": (0, 300)}
Celsius = Annotated[float, Field(ge=LIMITS["temperature"][0], le=LIMITS["temperature"][1])]
Salinity = Annotated[float, Field(ge=LIMITS["salinity"][0], le=LIMITS["salinity"][1])]

# Headings that forms fold settings under.
_CONDITIONS = "Temperature and salinity"
_ERROR = "Error model and initial concentration"
_KINETICS = "Other kinetics"
_SAMPLES = "How the samples were taken"
_MORE = "More assumptions"
_BASES = {"labile": "Labile (DGT)", "dissolved": "Dissolved", "total": "Total"}


def _has_solids(study: Outline) -> bool:
    return list(study.routes) != ["water"]


class Settings(BaseModel):
    """A frozen table of the study file in which an unknown key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class ModelSettings(Settings):
    """``[model]``."""

    error: Annotated[
        ErrorName, Label("Error model", group=_ERROR, choices={"auto": "Chosen from the data"})
    ] = "auto"
    """The error model: how measurements vary about the curve."""
    initial: Annotated[
        Literal["estimate", "shared", "observed"],
        Label(
            "Initial tissue concentration",
            group=_ERROR,
            choices={
                "estimate": "Estimated",
                "shared": "Estimated, one for all sites",
                "observed": "As measured",
            },
        ),
    ] = "estimate"
    """The initial tissue concentration. `"estimate"` gives each site its own, `"shared"` gives all
    sites one, and `"observed"` fixes each at the mean of its time-zero rows."""
    efflux: Annotated[
        Literal["shared", "by-route"],
        Label(
            "Efflux",
            group=_KINETICS,
            choices={"shared": "One rate constant", "by-route": "One for each route"},
        ),
    ] = "shared"
    """One efflux rate constant is `"shared"` by all routes. `"by-route"` gives aqueous and solid
    routes their own."""
    pooling: Annotated[
        Literal["shared", "partial"],
        Label(
            "Rate constants at the sites",
            choices={"shared": "The same", "partial": "May differ (hierarchical)"},
            when=lambda study: study.sites > 1,
        ),
    ] = "shared"
    """Rate constants are `"shared"` by the calibration sites. `"partial"` gives a hierarchical
    model, with random effects by site."""
    pooled: Annotated[
        tuple[RateName, ...] | None,
        Label(
            "Rate constants that may differ",
            "None ticked means uptake.",
            when=lambda study: study.model.get("pooling") == "partial",
        ),
    ] = Field(default=None, min_length=1)
    """The rate constants that differ between sites, such as `["ku", "ke"]`. By default, those of
    uptake."""
    pools: Annotated[
        int,
        Label(
            "Pools in the animal",
            "Two if loss starts fast, then slows.",
            choices={1: "One", 2: "A fast and a slow one"},
        ),
    ] = Field(default=1, ge=1, le=2)
    """`2` adds a slow pool, for biphasic loss."""
    temperature: Annotated[
        tuple[RateName, ...],
        Label(
            "Rate constants that follow temperature",
            "Give each site's level, or its logger's table, under Data.",
            group=_CONDITIONS,
        ),
    ] = ()
    """The rate constants that follow temperature, such as `["ku", "ke"]`."""
    salinity: Annotated[
        tuple[RateName, ...], Label("Rate constants that follow salinity", group=_CONDITIONS)
    ] = ()
    """The rate constants that follow salinity."""
    reference_temperature: Annotated[
        Celsius, Label("Reference temperature (°C)", group=_CONDITIONS)
    ] = 20
    """The temperature at which they are stated, in °C."""
    reference_salinity: Annotated[Salinity, Label("Reference salinity", group=_CONDITIONS)] = 25
    """The salinity at which they are stated."""
    freundlich: Annotated[
        bool, Label("Uptake from water follows a power of its level", group=_KINETICS)
    ] = False
    saturation: Annotated[
        bool, Label("Uptake from water saturates at high levels", group=_KINETICS)
    ] = False
    regulation: Annotated[
        bool, Label("Efflux is regulated: it rises with the tissue level", group=_KINETICS)
    ] = False
    reference_tissue: Annotated[
        str | dict[str, str] | None,
        Label(
            "Tissue level at which ke is stated",
            "Such as 100 ug/g dw.",
            group=_KINETICS,
            empty="the mean at time zero",
            when=lambda study: study.model.get("regulation"),
        ),
    ] = None
    """With regulation, the tissue concentration at which ke is stated: `"100 ug/g dw"`, or one for
    each analyte."""
    assimilation: Annotated[
        bool, Label("Uptake from food is assimilation times ingestion", group=_KINETICS)
    ] = False
    """kf is the assimilation efficiency times the ingestion rate."""
    background: Annotated[
        bool, Label("A background concentration is never lost", group=_KINETICS)
    ] = False
    decay_half_life: Annotated[
        str | dict[str, str] | None,
        Label("Half-life of a radiotracer", "Such as 245 d.", group=_KINETICS),
    ] = None
    """The half-life of a radiotracer: `"245 d"`, or `{ Zn = "245 d" }`."""
    exposure_error: Annotated[
        dict[RouteName, Positive],
        Label("Uncertainty of the {route} level", "An SD of its log, such as 0.2.", group=_ERROR),
    ] = {}
    """The uncertain scale of a route's whole series, as an SD on the natural-log scale: `{ water =
    0.2 }`."""
    random_effects: Annotated[
        tuple[ColumnName, ...] | None,
        Label(
            "Animals vary together within",
            "None ticked means each sampling, where there are replicates.",
            group=_SAMPLES,
            choices={SAMPLING: "Each sampling"},
        ),
    ] = None
    """What groups of animals share: `"time"` for each sampling, or columns such as `"tank"`. By
    default `["time"]` where there are replicates and `error` is `"auto"`; `[]` for none."""
    size: Annotated[
        ColumnName | None,
        Label("The tissue concentration follows the size in", group=_SAMPLES, empty="No column"),
    ] = None
    """A column of the tissue table that holds body size, as a covariate."""
    gut: Annotated[
        bool,
        Label(
            "The animals were not depurated, so they hold gut content",
            group=_SAMPLES,
            when=lambda study: "food" in study.routes,
        ),
    ] = False
    exposure_noise: Annotated[
        dict[RouteName, Noise],
        Label("Error of each {route} measurement", "An SD of its log, such as 0.3.", group=_ERROR),
    ] = {}
    """The error of each measurement of a route, as an SD on the natural-log scale: `{ food = 0.5
    }`."""
    water_basis: Annotated[
        Basis | None,
        Label(
            "The water tables hold",
            choices=_BASES,
            empty="Not stated",
            when=lambda study: "water" in study.routes,
        ),
    ] = None
    """What the water tables hold: `"labile"` (as DGT measures), `"dissolved"` or `"total"`
    metal."""
    extensions: Annotated[tuple[str, ...], Label("Extensions", when=lambda study: False)] = ()
    """Options that your own Python code has registered."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.background and self.initial == "observed":
            raise ValueError(
                "A background is part of the time-zero measurement, so C0 cannot be fixed at "
                'that measurement. Use initial = "estimate".'
            )
        if len(set(groups := self.random_effects or ())) < len(groups):
            raise ValueError("'random_effects' names a column twice. Name each once.")
        if self.saturation and self.freundlich:
            raise ValueError(
                "'saturation' and 'freundlich' are two laws for uptake from water. Keep one."
            )
        if self.regulation and (self.pools == 2 or self.efflux != "shared"):
            raise ValueError(
                "Regulation acts on a single pool. Remove it, or "
                f"'{'pools' if self.pools == 2 else 'efflux'}'."
            )
        if self.reference_tissue and not self.regulation:
            raise ValueError("'reference_tissue' has no effect by itself. Add regulation = true.")
        if self.pooled and self.pooling != "partial":
            raise ValueError(
                "'pooled' has no effect on shared rate constants. Add pooling = \"partial\"."
            )
        return self


class CompartmentSettings(Settings):
    """``[compartments.<name>]``."""

    share: Annotated[
        float | None, Label("Share of the body's weight", "Such as 0.2.", empty="not known")
    ] = Field(None, gt=0, le=1)
    """Its share of the body's weight, such as `0.2`."""
    uptake: Annotated[tuple[RouteName, ...], Label("Takes up from")] = ()
    """A list of the routes that it takes up from."""
    to: Annotated[tuple[CompartmentName, ...], Label("Transfers to")] = ()
    """A list of the compartments that it transfers to."""
    efflux: Annotated[bool, Label("Loses to the outside")] = False
    """Whether it loses the chemical to the outside."""

    @field_validator("uptake", "to", mode="before")
    @classmethod
    def _each_once(cls, given: object) -> object:
        if isinstance(given, list) and all(isinstance(name, str) for name in given):
            return list(dict.fromkeys(given))
        return [given] if isinstance(given, str) else given


class ValidationSettings(Settings):
    """``[validation]``: the thresholds of the verdict."""

    within_factor_2: float = Field(default=0.8, ge=0, le=1)
    """The least share of samplings that are predicted within a factor of two."""
    coverage: float = Field(default=0.5, ge=0, le=1)
    """The least share inside the 95% prediction interval."""
    nrmse: Positive = 0.5
    """The greatest root-mean-square error over the observed mean."""
    min_points: int = Field(default=5, ge=1)
    """With fewer measurements the verdict is `inconclusive`."""


class CriterionSettings(Settings):
    """``[criteria.<analyte>]``. Quantities are text with a unit, such as "2 ug/g ww"."""

    limit: Annotated[str, Label("Tissue limit", "With its unit, such as 2 ug/g ww.")]
    """The tissue limit, such as `"2 ug/g ww"`."""
    wet_to_dry: Annotated[
        float | None, Label("Wet mass over dry mass", "To convert ww and dw.")
    ] = Field(None, ge=1)
    """Wet mass over dry mass, where the limit and the data differ in basis."""
    protection: Annotated[
        float, Label("Protection", "The probability of staying under the limit.")
    ] = Field(0.95, gt=0, lt=1)
    """The probability of staying under the limit."""
    route: Annotated[RouteName, Label("Solve for", group=_MORE, when=_has_solids)] = "water"
    """The route whose concentration is solved for."""
    kd: Annotated[
        str | None, Label("Kd", "Solids over water, such as 1800 L/kg.", when=_has_solids)
    ] = None
    """The partition coefficient, by which solids follow water or the reverse: `"1800 L/kg"`."""
    kd_sigma: Annotated[
        float, Label("Uncertainty of Kd", "The SD of its natural log.", group=_MORE)
    ] = Field(0, ge=0)
    """Makes Kd lognormal about `kd`, with this SD on the natural-log scale."""
    fixed: Annotated[
        dict[RouteName, str],
        Label("Hold {route} at", empty="Kd × dissolved", group=_MORE, when=_has_solids),
    ] = {}
    """The levels of routes that do not follow: `{ food = "0.2 ug/g" }`."""
    harvest: Annotated[
        str | None, Label("Time to harvest", "Such as 180 d.", empty="steady state", group=_MORE)
    ] = None
    """The time at which the limit applies, such as `"180 d"`."""
    initial: Annotated[
        str | None,
        Label("Initial tissue concentration", "With a harvest.", empty="from the fit", group=_MORE),
    ] = None
    """The initial tissue concentration, with `harvest`."""
    growth: Annotated[float | None, Label("Growth per day", empty="as in the study")] = None
    """The growth per day of the animals to be protected."""
    temperature: Annotated[
        Celsius | None, Label("Temperature (°C)", when=lambda study: study.model.get("temperature"))
    ] = None
    """In °C. It is required where rate constants follow temperature."""
    salinity: Annotated[
        Salinity | None, Label("Salinity", when=lambda study: study.model.get("salinity"))
    ] = None
    """It is required where rate constants follow salinity."""
    compound: Annotated[
        CompoundName,
        Label(
            "Compound",
            choices={"parent": "the parent", "sum": "the sum"},
            when=lambda study: study.metabolites,
        ),
    ] = "parent"
    """`"parent"`, a metabolite or `"sum"`."""
    compartment: Annotated[
        CompartmentName | None,
        Label("Compartment", empty="The whole body", when=lambda study: study.compartments),
    ] = None
    """The organ that the limit applies to."""
    basis: Annotated[
        Basis | None, Label("State water as", choices=_BASES, empty="As measured", group=_MORE)
    ] = None
    """States the criterion as `"labile"`, `"dissolved"` or `"total"` metal."""
    labile_fraction: Annotated[
        float | None, Label("Labile share of dissolved metal", "From 0 to 1.", group=_MORE)
    ] = Field(None, gt=0, le=1)
    """The DGT-labile share of dissolved metal, from 0 to 1."""
    suspended_solids: Annotated[
        str | None, Label("Suspended solids", "For total metal, such as 30 mg/L.", group=_MORE)
    ] = None
    """For total metal, such as `"30 mg/L"`."""
    scatter: Annotated[
        Literal["none", "samples", "sites", "both"],
        Label(
            "Protect",
            group=_MORE,
            choices={
                "none": "the mean animal",
                "samples": "single samples",
                "sites": "any site",
                "both": "single samples at any site",
            },
        ),
    ] = "none"
    """`"none"` protects the median animal. `"samples"`, `"sites"` and `"both"` also cover that
    variation."""
    animals: Annotated[
        int, Label("Animals in a sample", "A composite of so many must comply.", group=_MORE)
    ] = Field(1, ge=1)
    """With `scatter = "samples"`, the limit holds for a composite of so many animals."""
    depurated: Annotated[
        bool,
        Label(
            "The limit is for depurated animals",
            group=_MORE,
            when=lambda study: study.model.get("gut"),
        ),
    ] = False
    """The limit is for depurated animals, so gut content does not count."""
    standards: Annotated[
        tuple[str, ...], Label("Existing standards", "Such as 0.5 ug/L; 5 ug/L.", group=_MORE)
    ] = ()
    """Existing standards to compare with: `["0.5 ug/L dissolved"]`."""


class Search(Settings):
    """One entry of ``[least_squares]``: the bounds on a rate, and where the search starts."""

    lower: float = Field(ge=0)
    """The lower bound, in output units."""
    upper: Positive
    """The upper bound."""
    start: Positive | None = None
    """One of the starting values."""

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
    # By analyte and in its output unit, from ``model.reference_tissue``.
    reference_tissue: dict[str, float] = {}
    compartments: dict[str, CompartmentSettings] = {}
