"""The keys of a plan file."""

from collections.abc import Mapping
from typing import Any

from pydantic import Field, field_validator

from calib.study.model_settings import Settings

# Beyond these a search would take hours.
_MOST = {"samples": 2000, "days": 3660}
_LEAST = {"samples": 1, "days": 1, "visits": 2}


class PlanKeys(Settings):
    """The top level, less ``from``. The tables are checked as those of a study file are."""

    title: str = ""
    analytes: list[str] | None = Field(None, min_length=1)
    samples: int
    days: int
    visits: int | None = None
    scatter: float | None = None
    sampling_scatter: float | None = Field(None, ge=0, le=2)
    # Each is a level, or a table of levels by analyte.
    initial: Any = None
    detection_limit: Any = None
    depuration: bool = False
    aim: list[str] | None = Field(None, min_length=1)
    fold: float = Field(5, gt=1)
    sites: dict[str, dict[str, Any]] = {}
    units: dict[str, Any] = {}
    data: dict[str, Any] = {}
    model: dict[str, Any] = {}
    metabolites: dict[str, str] = {}
    compartments: dict[str, Any] = {}
    priors: dict[str, Any] = {}
    criteria: dict[str, Any] = {}

    @field_validator("analytes", "aim", mode="before")
    @classmethod
    def _one_or_more(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given

    @field_validator("samples", "days", "visits", mode="before")
    @classmethod
    def _whole(cls, given: Any, info: Any) -> Any:
        least, most = _LEAST[info.field_name], _MOST.get(info.field_name)
        whole = not isinstance(given, bool | str | list | Mapping) and _is_whole(given)
        if not whole or given < least or (most and given > most):
            span = f"from {least} to {most}" if most else f"from {least} up, as day 0 is one"
            raise ValueError(f"{given!r} cannot be planned for. Give a whole number {span}.")
        return int(given)

    @field_validator("scatter")
    @classmethod
    def _on_log_scale(cls, given: float | None) -> float | None:
        if given is not None and not 0 < given <= 2:
            raise ValueError(f"{given:g} is outside 0 to 2. For a variation of 20%, give 0.2.")
        return given


def _is_whole(given: Any) -> bool:
    try:
        return float(given).is_integer()
    except TypeError:
        return False
