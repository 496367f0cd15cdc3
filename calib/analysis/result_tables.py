"""How the analyses hand over their tables."""

from collections.abc import Iterable

import pandas as pd

from calib.kinetics.linear_system import PARENT
from calib.study.analytes import compound_words

# Released columns keep their places.
_LATER = (
    *("caveats", "peak", "peak_time", "compound"),
    *("threshold_median", "threshold_lower", "threshold_upper"),
    *("usable", "unprotected_sites", "stated"),
    *("exposure", "outcome", "recovery_median", "recovery_lower", "recovery_upper"),
    *("recovery_probability", "scenario"),
)


def stacked(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """One table of several."""
    table = pd.concat(tables, ignore_index=True)
    return table[
        sorted(table.columns, key=lambda name: _LATER.index(name) if name in _LATER else -1)
    ]


def subjects(table: pd.DataFrame) -> list[str]:
    """What each row is about: its analyte, or a metabolite of that."""
    compounds = table["compound"].fillna("") if "compound" in table else [""] * len(table)
    both = zip(table["analyte"], compounds, strict=True)
    return [compound_words(analyte, compound or PARENT) for analyte, compound in both]
