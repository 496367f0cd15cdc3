"""The settings that choose a table's rows and say what its columns mean."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from calib.study.model_settings import Settings


def _texts(given: Any) -> Any:
    """One label stands for a list of one, and a number for its text."""
    items = given if isinstance(given, list | tuple) else [given]
    return [str(item) if isinstance(item, int | float) else item for item in items]


Texts = Annotated[list[str], BeforeValidator(_texts)]
Meaning = Literal["detected", "below", "above", "rejected", "quality control", "missing"]


class TableSettings(Settings):
    """Each is keyed by the names of columns, or lists them."""

    columns: dict[str, str] = {}
    where: dict[str, Texts] = {}
    exclude: dict[str, Texts] = {}
    fill_down: Texts = []
    phases: dict[str, dict[str, str]] = {}
    below_detection: dict[str, Texts] = {}
    codes: dict[str, dict[str, Meaning]] = {}
    above_range: Literal["limit", "omit"] | None = None
    harmless: Texts = []
