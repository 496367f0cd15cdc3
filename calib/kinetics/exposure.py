"""An exposure history: straight segments, which may jump where they meet."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]


def frozen(values: ArrayLike, dtype: type = float) -> NDArray:
    """A read-only copy."""
    array: NDArray = np.array(values, dtype=dtype, ndmin=1)
    array.flags.writeable = False
    return array


@dataclass(frozen=True, eq=False)
class Exposure:
    """Segment i runs from ``first[i]`` at ``knots[i]`` to ``last[i]`` at ``knots[i + 1]``.

    Outside the knots the nearest value is held. Whether that is acceptable is for the caller.
    """

    knots: Array
    first: Array
    last: Array

    def __post_init__(self) -> None:
        for name in ("knots", "first", "last"):
            object.__setattr__(self, name, frozen(getattr(self, name)))
        if not len(self.knots) - 1 == len(self.first) == len(self.last) > 0:
            raise ValueError("An exposure needs one more knot than it has segments.")
        if not np.all(np.diff(self.knots) > 0):
            raise ValueError("The knots of an exposure must increase.")

    @classmethod
    def steps(cls, edges: ArrayLike, values: ArrayLike) -> Self:
        """``values[i]`` holds from ``edges[i]`` to ``edges[i + 1]``."""
        return cls(frozen(edges), frozen(values), frozen(values))

    @classmethod
    def constant(cls, value: float) -> Self:
        """One level at all times."""
        return cls.steps([0, 1], [value])

    @classmethod
    def linear(cls, times: ArrayLike, values: ArrayLike) -> Self:
        """Samples joined by straight lines."""
        levels = frozen(values)
        if len(levels) == 1:
            return cls.constant(levels[0])
        return cls(frozen(times), levels[:-1], levels[1:])

    def segments(self, times: ArrayLike) -> tuple[Array, Array, Array]:
        """Cut from time zero to the last of ``times``, at every knot and every one of them.

        Returns the cuts, and the level at the start and at the end of each piece.
        """
        wanted = frozen(times)
        inside = self.knots[(self.knots > 0) & (self.knots < wanted.max(initial=0))]
        grid = np.unique(np.concatenate([[0.0], inside, wanted]))
        index = np.searchsorted(self.knots, grid[:-1], side="right") - 1
        index = np.clip(index, 0, len(self.first) - 1)
        start, width = self.knots[index], np.diff(self.knots)[index]

        def level(time: Array) -> Array:
            along = np.clip((time - start) / width, 0, 1)
            return self.first[index] * (1 - along) + self.last[index] * along

        return grid, level(grid[:-1]), level(grid[1:])

    def mean(self, until: float, since: float = 0) -> float:
        """The time-weighted mean from ``since`` to ``until``."""
        grid, first, last = self.segments([since, until])
        areas = np.diff(grid) * (first + last)
        return float(np.sum(areas[grid[:-1] >= since]) / (2 * (until - since)))

    def extremes(self, until: float) -> tuple[float, float]:
        """The lowest and highest level from zero to ``until``."""
        levels = np.concatenate(self.segments([until])[1:])
        return float(levels.min()), float(levels.max())

    def refined(self) -> "Exposure":
        """The same history with extra knots, so that a power of it is also nearly straight.

        The level changes by at most 5% within a piece, down to a thousandth of the segment's top.
        """
        cuts = [self.knots]
        for i in np.flatnonzero(self.first != self.last):
            a, b = self.first[i], self.last[i]
            top = max(a, b)
            bottom = max(min(a, b), top / 1000)
            count = int(np.ceil(np.log(top / bottom) / np.log(1.05)))
            along = (np.geomspace(bottom, top, count + 1) - a) / (b - a)
            along = along[(along > 1e-9) & (along < 1 - 1e-9)]
            cuts.append(self.knots[i] + along * (self.knots[i + 1] - self.knots[i]))
        times = np.concatenate(cuts)
        return Exposure(*self.segments(times[times > 0])) if times.max() > 0 else self
