"""The settings of a criterion, which stand both in the study and beside its result."""

from collections.abc import Collection

from htmltools import TagChild

from calib.app.confinement import Keys
from calib.app.widgets import blocks
from calib.app.widgets.controls import Field, Settings, choice, plainly

LIMIT = Field("limit", "Tissue limit", hint="With its unit, such as 2 ug/g ww.")
WET_TO_DRY = Field("wet_to_dry", "Wet mass over dry mass", "number", "To convert ww and dw.")
GROWTH = Field("growth", "Growth per day", "number", empty="as in the study")
CONDITIONS = {
    "temperature": Field("temperature", "Temperature (°C)", "number"),
    "salinity": Field("salinity", "Salinity", "number"),
}
_SCATTER = {
    None: "the mean animal",
    "samples": "single samples",
    "sites": "any site",
    "both": "single samples at any site",
}
_REST = (
    Field("harvest", "Time to harvest", hint="Such as 180 d.", empty="steady state"),
    Field("initial", "Initial tissue concentration", hint="With a harvest.", empty="from the fit"),
    Field("standards", "Existing standards", "list", "Such as 0.5 ug/L; 5 ug/L."),
    Field("labile_fraction", "Labile share of dissolved metal", "number", "From 0 to 1."),
    Field("suspended_solids", "Suspended solids", hint="For total metal, such as 30 mg/L."),
    Field("kd_sigma", "Uncertainty of Kd", "number", "The SD of its natural log.", "0"),
)


def compound(metabolites: Collection[str]) -> list[Field]:
    names = {None: "the parent", "parent": "the parent", "sum": "the sum", **plainly(metabolites)}
    return [choice("compound", "Compound", names)] if metabolites else []


def limit_fields(
    settings: Settings,
    under: Keys,
    routes: Collection[str],
    conditions: Collection[str],
    metabolites: Collection[str],
) -> TagChild:
    """Those that this model can need, with the rest folded away."""
    several = len(routes) > 1 or "water" not in routes
    main = [
        LIMIT,
        WET_TO_DRY,
        Field(
            "protection",
            "Protection",
            "number",
            "The probability of staying under the limit.",
            "0.95",
        ),
        GROWTH,
        *[Field("kd", "Kd", hint="Solids over water, such as 1800 L/kg.")] * several,
        *(CONDITIONS[name] for name in conditions),
        *compound(metabolites),
    ]
    bases = {None: "as measured", **plainly(("labile", "dissolved", "total"))}
    rest = [
        *[choice("route", "Solve for", {None: "water"} | plainly(routes))] * several,
        *(Field(f"fixed.{r}", f"Hold {r} at", empty="follows by Kd") for r in routes if several),
        choice("scatter", "Protect", _SCATTER | {"none": _SCATTER[None]}),
        choice("basis", "State water as", bases),
        *_REST,
    ]
    return [
        settings.fields(under, *main),
        blocks.fold("More assumptions", settings.fields(under, *rest), key=under),
    ]
