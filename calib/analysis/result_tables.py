"""How the analyses hand over their tables."""

from collections.abc import Iterable

import pandas as pd

# Released columns keep their places.
_LATER = ("caveats", "peak", "peak_time", "compound")


def stacked(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """One table of several."""
    table = pd.concat(tables, ignore_index=True)
    return table[
        sorted(table.columns, key=lambda name: _LATER.index(name) if name in _LATER else -1)
    ]
