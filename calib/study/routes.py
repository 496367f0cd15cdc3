"""The routes of uptake. Everything that differs between them is in their records."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal


@dataclass(frozen=True)
class Route:
    """``name`` is the key in a study file, and ``level`` the symbol of its concentration."""

    name: str
    rate: str
    level: str
    label: str
    aqueous: bool
    mosaic_column: str = ""
    # Beside an analyte in a header, as in DGT_Cu, these say which table it belongs to.
    header_words: tuple[str, ...] = ()
    buried: bool = False


ROUTES = {
    route.name: route
    for route in (
        Route("water", "ku", "Cw", "Water", True, "expw", ("dgt", "cw")),
        Route("food", "kf", "Cf", "Food", False, "expf", ("ss", "spm", "cf")),
        Route("sediment", "ks", "Cs", "Sediment", False, "exps", buried=True),
        Route("porewater", "kp", "Cp", "Pore water", True, "exppw", buried=True),
    )
}
UPTAKE = {name: route.rate for name, route in ROUTES.items()}
AQUEOUS = tuple(name for name, route in ROUTES.items() if route.aqueous)
SOLID = tuple(name for name in ROUTES if name not in AQUEOUS)

if TYPE_CHECKING:
    RouteName = str
else:
    RouteName = Literal[tuple(ROUTES)]
