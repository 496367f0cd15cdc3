"""A finished plan."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True, eq=False)
class Plan:
    """A proposed study. Get one from ``plan``, and save it with ``write_plan``.

    ``schedule`` is plan.csv, ``expected`` is expected.csv, and ``visits`` is visits.csv.
    ``met`` says whether the proposal meets every aim. ``statements`` are the findings in words.
    """

    title: str
    schedule: pd.DataFrame
    expected: pd.DataFrame
    visits: pd.DataFrame
    met: bool
    statements: tuple[str, ...]
    study_files: Mapping[str, str | bytes]
