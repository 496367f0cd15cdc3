"""How a flow depends on the concentration at its source."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from calib.errors import InputError


@dataclass(frozen=True)
class RateLaw:
    """The flow is its rate constant times ``response(xp, concentration, *arguments)``.

    ``xp`` is NumPy or ``pytensor.tensor``. A response rises from zero at zero, and without one the
    flow is proportional to its source. ``equation`` has ``{source}``, and numbers the arguments.
    """

    name: str
    equation: str = "{source}"
    response: Callable[..., Any] | None = None

    @property
    def linear(self) -> bool:
        """Whether it is linear in its source: the input for uptake, and otherwise the state."""
        return self.response is None


_LAWS: dict[str, RateLaw] = {}


def register_law(law: RateLaw) -> RateLaw:
    """Make a law known by its name, which is how a description and a saved fit refer to it."""
    if _LAWS.setdefault(law.name, law) != law:
        raise ValueError(f"Another rate law is registered as '{law.name}'.")
    return law


def law_named(name: str) -> RateLaw:
    """A registered law."""
    if name not in _LAWS:
        remedy = "Import the module that registers it first."
        raise InputError(f"This model uses the rate law '{name}', which is unknown.", "", remedy)
    return _LAWS[name]


PROPORTIONAL = register_law(RateLaw("proportional"))
