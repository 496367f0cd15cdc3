"""From a plan file to a plan."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from calib.planning.result import Plan
from calib.progress import Progress


def plan(
    source: str | Path | Mapping[str, Any],
    *,
    design: str | Path | pd.DataFrame | None = None,
    seed: int = 1,
    simulations: int = 48,
    progress: Progress = True,
) -> Plan:
    """Propose a study, and find what it will buy. ``write_plan(result, out)`` writes its folder."""
    raise NotImplementedError
