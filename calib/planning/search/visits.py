"""The days of a design, and how far each may slip."""

from collections.abc import Callable, Iterable
from itertools import takewhile

import pandas as pd

from calib.planning.design import Design
from calib.planning.search.annealing import shifted

# A slip may widen the intervals by this share, on the log scale.
LITTLE = 0.03
_MOST_DAYS = 30


def visit_table(design: Design, score: Callable[[Design], float], days: int) -> pd.DataFrame:
    """The table of visits.csv. No visit slips past the last day, or half way to another."""
    visits, allowed, rows = sorted({p.day for p in design}), (1 + LITTLE) * score(design), []

    def slack(visit: float, others: Iterable[int]) -> int:
        return len([*takewhile(lambda day: score(shifted(design, visit, day)) <= allowed, others)])

    for before, day, after in zip([0, *visits], visits, [*visits[1:], None], strict=False):
        early = min(int(day - before - 1) // 2, _MOST_DAYS)
        room = int(after - day - 1) // 2 if after else days - int(day)
        late = min(room, _MOST_DAYS) if day > 0 else 0
        rows.append(
            {
                "day": day,
                "samples": sum(samples for point, samples in design.items() if point.day == day),
                "earliest": day - slack(day, (int(day) - i for i in range(1, early + 1))),
                "latest": day + slack(day, (int(day) + i for i in range(1, late + 1))),
            }
        )
    return pd.DataFrame(rows)
