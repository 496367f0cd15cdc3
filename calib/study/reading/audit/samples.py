"""The readings that were taken from a table, made ready for comparing groups of them."""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from calib.errors import InputError
from calib.kinetics.exposure import Array
from calib.study.reading.audit.groups import Codes, Comparison, compare, crossed, logs
from calib.study.reading.series import Series
from calib.study.reading.value_units import Unit


@dataclass(eq=False)
class Sample:
    """Reading i was taken on ``days[i]``, and stands at position ``at[i]`` of ``column[i]``."""

    name: str
    values: Array
    days: Array
    at: NDArray
    column: NDArray
    ends: Array
    censored: NDArray[np.bool_]
    tissue: bool = False
    # A temperature has no ratios. Ten degrees count as much as a factor of e.
    ratio: bool = True
    units: tuple[Unit, ...] = ()
    which: NDArray = field(default_factory=lambda: np.zeros(0, int))
    # Readings of different strata, such as an assay's groups, are no replicates.
    strata: Codes | None = None
    # Whether any label is likely a treatment, and whether replicates may differ as individuals.
    experiment: bool = False
    individuals: bool = False

    @classmethod
    def of(cls, series: Series, tissue: bool) -> "Sample":
        values = series.written.value
        with suppress(InputError):
            values = series.in_first_unit()
        origin = (
            series.written.start,
            series.at,
            series.column,
            series.written.end,
            series.written.censored,
        )
        return cls(series.analyte, values, *origin, tissue, True, series.units, series.which)

    @classmethod
    def measured(cls, name: str, values: Array, days: Array, column: int, ratio: bool) -> "Sample":
        """From a value and a day for each row of the table, NaN where there is none."""
        at = np.flatnonzero(np.isfinite(values))
        return cls(
            name, values[at], days[at], at, np.full(len(at), column), days[at], at < 0, ratio=ratio
        )

    @cached_property
    def y(self) -> Array:
        return logs(self.values) if self.ratio else self.values / 10

    @cached_property
    def times(self) -> Codes:
        """Readings that count as replicates share a code. So do a day's few grab samples."""
        codes = self._occasions()
        return codes if self.strata is None else crossed(codes, self.strata)

    def _occasions(self) -> Codes:
        distinct, codes = np.unique(self.days, return_inverse=True)
        if self.tissue:
            return _visits(distinct)[codes]
        if len(distinct) < len(codes):
            return codes
        days, by_day = np.unique(np.floor(self.days), return_inverse=True)
        return by_day if 3 <= len(days) <= len(codes) / 1.5 <= 3 * len(days) else codes

    @cached_property
    def replicated(self) -> bool:
        return bool(self.times.max() + 1 < len(self.times))

    def compare(self, labels: Codes, tests: int, within: Codes | None = None) -> Comparison | None:
        """By a code for each row of the table, and perhaps within the groups of another."""
        times = self.times if within is None else crossed(self.times, within[self.at])
        # Animals start alike, whatever is done to them later.
        later = self.days > 0
        parts = [np.ones_like(later)]
        if self.tissue and later.any() and not later.all():
            parts.append(later)
        found = (compare(self.y[p], times[p], labels[self.at][p], tests) for p in parts)
        return max(filter(None, found), key=lambda each: (each.differ, each.share), default=None)

    def apart(self, fold: float) -> str:
        """A difference, in words."""
        if not self.ratio:
            return f"by {10 * np.log(fold):.2g}"
        return f"{fold:.2g}-fold" if fold < 10 else f"{fold:.0f}-fold"


def _visits(times: Array) -> Codes:
    """Sorted times as visits, since groups are seldom sampled in the same minute."""
    firsts, slack = [times[0]], 0.04 * times[-1]
    for time in times[1:].tolist():
        if time - firsts[-1] > min(0.15 * firsts[-1], slack, 1.0) * 0.999:
            firsts.append(time)
    return np.searchsorted(firsts, times, "right") - 1
