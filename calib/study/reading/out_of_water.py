"""Stretches of a logger's record in which it probably lay in air."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from calib.errors import Finding
from calib.kinetics.exposure import Array

# Fewer readings are no logger's record.
_FEWEST = 10
# A dry sensor reads a salinity under this. It shows only in water of at least ``_BRACKISH``.
_DRY, _BRACKISH = 0.5, 3
# In °C: the least jump on entering or leaving the water, and the least daily range in air.
_JUMP, _DAILY_RANGE = 4, 7


@dataclass(frozen=True)
class Record:
    """A logger's readings of one quantity, in order of time, with their rows in the file."""

    days: Array
    values: Array
    rows: NDArray


def out_of_water(records: Mapping[str, Record], until: float, place: str) -> Iterator[Finding]:
    """One warning, if such readings fall between day 0 and day ``until``."""
    for name, search in (("salinity", _dry), ("temperature", _in_air)):
        if name not in records or len(records[name].days) < _FEWEST:
            continue
        record = records[name]
        marked, sign = search(record)
        at = np.flatnonzero(marked & (record.days >= 0) & (record.days <= until))
        if not len(at):
            continue
        first, *others = np.split(at, np.flatnonzero(np.diff(at) > 1) + 1)
        (start, end), rows = record.days[first[[0, -1]]], np.sort(record.rows[first[[0, -1]]])
        when = f"from day {start:.3g} to {end:.3g} (rows {rows[0]} to {rows[1]})"
        if len(first) == 1:
            when = f"on day {start:.3g} (row {rows[0]})"
        if others:
            when += f", and in {len(at) - len(first)} later readings"
        yield Finding(
            "warning",
            f"The logger seems to have been out of water {when}: {sign}. These readings are "
            "used as the animals' conditions.",
            place,
            "If the animals were in water then, empty those cells or delete the rows.",
        )
        return


def _dry(record: Record) -> tuple[NDArray[np.bool_], str]:
    """Salinity that falls to nothing and comes back at once. A flood recedes slowly."""
    values = record.values
    low = values < _DRY
    marked = np.zeros(len(values), bool)
    if low.all() or (usual := float(np.median(values[~low]))) < _BRACKISH:
        return marked, ""
    edges = np.flatnonzero(np.diff(low, prepend=False, append=False)).reshape(-1, 2)
    for start, end in edges:
        # One reading may have been taken while the sensor was being moved.
        sides = values[max(start - 2, 0) : start], values[end : end + 2]
        is_abrupt = all(side.max() > 0.6 * usual for side in sides if len(side))
        marked[start:end] = is_abrupt and values[start:end].min() < _DRY / 2
    # Where the tide often brings fresh water, the readings also pass through the levels between.
    if np.sum(~low & (values < 0.25 * usual)) > max(2, low.sum() / 4):
        marked[:] = False
    return marked, f"salinity is near 0 there, and about {usual:.2g} otherwise"


def _in_air(record: Record) -> tuple[NDArray[np.bool_], str]:
    marked = _before_a_jump(record.values) | _before_a_jump(record.values[::-1])[::-1]
    if marked.any():
        there, otherwise = (np.median(record.values[part]) for part in (marked, ~marked))
        return marked, (
            f"the temperature jumps between about {there:.0f} °C there and {otherwise:.0f} °C "
            "otherwise"
        )
    _, firsts, counts = np.unique(np.floor(record.days), return_index=True, return_counts=True)
    ranges = np.maximum.reduceat(record.values, firsts) - np.minimum.reduceat(record.values, firsts)
    if np.sum(counts >= 4) < 5:
        return marked, ""
    usual = float(np.median(ranges[counts >= 4]))
    # Water that is cooled by a front or by upwelling does not also warm again within the day.
    nets = np.abs(record.values[firsts + counts - 1] - record.values[firsts])
    wide = (ranges > max(_DAILY_RANGE, 4 * usual)) & (nets < 0.7 * ranges)
    return np.repeat(wide, counts), (
        f"the temperature spans up to {ranges.max():.0f} °C in a day there, and usually "
        f"{usual:.1f} °C"
    )


def _before_a_jump(values: Array) -> NDArray[np.bool_]:
    """Up to the first quarter of the readings, if they end in a jump that the rest never make."""
    marked = np.zeros(len(values), bool)
    # Over two readings, since a logger takes time to reach the water's temperature.
    changes = np.abs(values[2:] - values[:-2])
    head = len(values) // 4
    least = max(_JUMP, 2 * changes[head:-head].max())
    if len(jumps := np.flatnonzero(changes[:head] >= least)):
        marked[: jumps[-1] + 1] = True
    return marked
