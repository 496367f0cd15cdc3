"""Whether two rows at one time are the two sides of a step, or replicate samples."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

from calib.kinetics.exposure import Array, Exposure

# Duplicates seldom differ by more than this share of the higher.
_BEYOND_DUPLICATES = 0.5


@dataclass(frozen=True)
class Profile:
    """The level just ``before`` each of ``times``, and just ``after`` it."""

    times: Array
    before: Array
    after: Array

    @classmethod
    def of_replicates(cls, times: Array, values: Array) -> Self:
        """The mean at each time."""
        distinct, group, counts = np.unique(times, return_inverse=True, return_counts=True)
        means = np.bincount(group, values) / counts
        return cls(distinct, means, means)

    @property
    def steps(self) -> NDArray[np.int_]:
        return np.flatnonzero(self.before != self.after)

    def exposure(self, until: float, held: bool) -> Exposure:
        """Straight lines between the times, unless each level is ``held`` to the next."""
        times, first, last = self.times, self.after[:-1], self.before[1:]
        if held or len(times) == 1 or self.before[-1] != self.after[-1]:
            times = np.append(times, max(until, times[-1] + 1))
            first, last = self.after, np.append(last, self.after[-1])
        if held:
            last = first
        if times[0] > 0 and self.before[0] != self.after[0]:
            level = self.before[:1]
            times, first, last = (
                np.append(0, times),
                np.append(level, first),
                np.append(level, last),
            )
        return Exposure(times, first, last)


def as_steps(
    times: Array, values: Array, rows: NDArray
) -> tuple[Profile, Literal["sure", "possible", "unlikely"]]:
    """Values in order of time, read as steps, and how likely it is that they were meant so.

    ``rows`` are their places in the file.
    """
    distinct, firsts, counts = np.unique(times, return_index=True, return_counts=True)
    if flat := _constant_between(distinct, values, firsts):
        return flat, "sure"
    profile = Profile(distinct, values[firsts], values[firsts + counts - 1])
    onward = np.diff(rows)[np.diff(times) > 0] > 0
    if len(onward) and not onward.any():
        profile = replace(profile, before=profile.after, after=profile.before)
    # Replicates may be three, stand side by side or in blocks, and begin at the first time.
    in_turn = (onward.all() or not onward.any()) and len(np.unique(rows)) == len(rows)
    starts_twice = counts[0] > 1 and distinct[0] <= 0 and profile.before[0] != 0
    if counts.max() > 2 or not in_turn or starts_twice or not len(profile.steps):
        return profile, "unlikely"
    is_renewal = len(counts) > 3 and counts[0] == counts[-1] == 1 and counts[1:-1].min() == 2
    jumps = (profile.after - profile.before)[counts > 1]
    if (is_renewal and (np.all(jumps > 0) or _are_large(profile).all())) or _continues(profile):
        return profile, "sure"
    return profile, "possible"


def _constant_between(times: Array, values: Array, firsts: NDArray) -> Profile | None:
    """The one reading in which the level changes by steps alone, whatever the order of the rows."""
    low, high = np.minimum.reduceat(values, firsts), np.maximum.reduceat(values, firsts)
    if len(times) < 3 or np.all(low == high) or low[0] not in (high[0], 0):
        return None
    counts = np.diff(firsts, append=len(values))
    if np.any((values != np.repeat(low, counts)) & (values != np.repeat(high, counts))):
        return None
    levels = [low[0]]
    for one, other in zip(low, high, strict=True):
        if levels[-1] not in (one, other):
            return None
        levels.append(other if levels[-1] == one else one)
    return Profile(times, np.array(levels[:-1]), np.array(levels[1:]))


def _are_large(profile: Profile) -> NDArray[np.bool_]:
    before, after = profile.before[profile.steps], profile.after[profile.steps]
    return np.abs(after - before) > _BEYOND_DUPLICATES * np.maximum(np.abs(before), np.abs(after))


def has_large_step(profile: Profile) -> bool:
    """Whether some pair differs by more than duplicates would."""
    return bool(_are_large(profile).any())


def _continues(profile: Profile) -> bool:
    """Whether, for most pairs, the first value carries on what came before and the second begins
    what follows."""
    at = profile.steps
    before, after = profile.before[at], profile.after[at]
    earlier = np.append(profile.before[0], profile.after)[at]
    later = np.append(profile.before, profile.after[-1])[at + 1]
    inside = (at > 0) & (at < len(profile.times) - 1)
    exact = (earlier == before) & (later == after)
    # A level may drift, or decay, but does not cross to the other side of the step.
    middle, rises = (before + after) / 2, after > before
    own_sides = ((earlier < middle) == rises) & ((later > middle) == rises)
    to_nothing = np.minimum(before, after) <= 0.05 * np.maximum(before, after)
    telling = (inside & exact) | (_are_large(profile) & ((inside & own_sides) | to_nothing))
    return bool(telling.mean() >= 0.5)
