"""When the exposure ends for each group of an imported file."""

from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from calib.errors import InputError, suggest
from calib.kinetics.exposure import Array
from calib.tables.cells import read_number
from calib.tables.findings import some
from calib.tables.names import name_key

_PLACE = "--exposure-ends"


def read_ends(texts: Iterable[str]) -> dict[str, float]:
    """From "14" and "B=7". The key "" stands for every group that is not named."""
    ends: dict[str, float] = {}
    for text in texts:
        group, _, number = (part.strip() for part in text.rpartition("="))
        try:
            end = read_number(number)
        except ValueError as error:
            raise InputError(str(error), _PLACE, "Write it like 14, or B=7 for a group.") from None
        if ends.setdefault(group, end) != end:
            raise InputError(
                f"Both {ends[group]:g} and {end:g} are given for {group or 'every group'}.",
                _PLACE,
                "Name the replicate that each is for: --exposure-ends A=14 --exposure-ends B=7.",
            )
    return ends


def row_ends(
    given: Mapping[str, float],
    labels: Sequence[str],
    sites: Callable[[float], Mapping[str, tuple[object, list[int]]]],
) -> Array:
    """Each row's end. ``sites`` gives the sites and their rows, were all to end at one time."""
    ends, named = np.full(len(labels), np.nan), {str(k): end for k, end in given.items() if k != ""}
    groups: dict[str, list[int]] = {}
    for index, label in enumerate(labels):
        groups.setdefault(name_key(label), []).append(index)
        groups.setdefault(name_key(f"replicate{label}"), []).append(index)
    known = list(dict.fromkeys(filter(None, labels)))
    if any(name_key(group) not in groups for group in named):
        found = sites(min(given.values()))
        groups |= {name_key(name): rows for name, (_, rows) in found.items()}
        known += found
    for group, end in named.items():
        if (rows := groups.get(name_key(group))) is None:
            raise InputError(f"There is no group '{group}'.", _PLACE, suggest(group, known))
        if np.any(np.abs(ends[rows] - end) > 0):
            raise InputError(f"Rows of {group} are given two ends.", _PLACE, "Keep one.")
        ends[rows] = end
    if "" not in given and np.isnan(ends).any():
        lacking = dict.fromkeys(labels[index] for index in np.flatnonzero(np.isnan(ends)).tolist())
        remedy = "Name each, or add one --exposure-ends without a name for the rest."
        raise InputError(f"No end is given for replicate {some(lacking)}.", _PLACE, remedy)
    return np.where(np.isnan(ends), given.get("", np.nan), ends)
