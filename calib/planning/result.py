"""A finished plan."""

from collections.abc import Mapping
from dataclasses import dataclass
from html import escape

import pandas as pd

from calib.formatting import aligned
from calib.planning import wording
from calib.planning.design import Design, as_table
from calib.planning.terms import Terms

# The designs of expected.csv. Any others are in alternatives.csv.
_COMPARED = ("proposed", "even", "yours")


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """A proposed study. Get one from ``plan``, and save it with ``write_plan``.

    ``visits`` is the table of visits.csv. ``spread_cost`` is the share by which the rules of
    spread widen the intervals, on the log scale.
    """

    visits: pd.DataFrame
    spread_cost: float
    seed: int
    terms: Terms
    designs: Mapping[str, Design]
    # Every simulated design's rows.
    results: pd.DataFrame
    # What the design called "remedy" has that the plan's terms do not allow.
    changes: tuple[str, ...] = ()
    # Whether the budget allowed all the rules of spread to be kept.
    spread: bool = True

    @property
    def title(self) -> str:
        return self.terms.study.title

    @property
    def schedule(self) -> pd.DataFrame:
        """The table of plan.csv."""
        return as_table(self.designs["proposed"], self.terms.sites)

    @property
    def expected(self) -> pd.DataFrame:
        """The table of expected.csv."""
        return self.results[self.results["design"].isin(_COMPARED)].reset_index(drop=True)

    @property
    def alternatives(self) -> pd.DataFrame:
        """The same for ``half`` and ``twice`` the samples, and for any ``remedy``."""
        return self.results[~self.results["design"].isin(_COMPARED)].reset_index(drop=True)

    @property
    def met(self) -> bool:
        """Whether the proposal meets every aim, under the median truth."""
        return bool(self.results.loc[self.results["design"] == "proposed", "met"].all())

    @property
    def statements(self) -> list[str]:
        """The findings in plain words, the answer first."""
        return [
            *wording.verdict(self.results, self.terms, self.changes),
            wording.spread(self.spread_cost, self.spread),
            *wording.doubts(self.results, self.terms),
        ]

    def __repr__(self) -> str:
        calendar = aligned(wording.calendar(self.schedule, self.visits))
        buys = aligned(wording.comparison(self.results))
        return "\n".join([self.title, *calendar, "", wording.KEY, *buys])

    def _repr_html_(self) -> str:
        tables = wording.calendar(self.schedule, self.visits), wording.comparison(self.results)
        calendar, buys = (pd.DataFrame(t[1:], columns=t[0]).to_html(index=False) for t in tables)
        said = "".join(f"<p>{escape(text)}</p>" for text in self.statements)
        return f"{said}{calendar}<p>{wording.KEY}</p>{buys}"
