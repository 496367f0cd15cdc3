"""Warnings about data that can be read but are probably not what was meant."""

from collections.abc import Iterator, Mapping

import numpy as np

from calib.errors import Finding
from calib.kinetics.exposure import Exposure
from calib.study.contents import Readings, Site
from calib.study.reading.series import Series

# A slip of a thousand, allowing for real change between the two readings.
JUMP = 300
# The share of all exposure that taking half of a detection limit may remove with no warning.
SLIGHT = 0.1
# A grab sample that holds most of the exposure is named if it is this many times every other. It
# gets a warning if it is also this many times their median.
_ALONE, _FAR = 5, 10


def find_slips(series: Series, readings: Readings, kind: str) -> Iterator[Finding]:
    """Slips within one series. ``readings`` are its values in output units."""
    # Tissue may rise from almost nothing at time zero.
    usable = ~readings.censored & ((readings.time > 0) | (kind != "tissue"))
    values, rows = readings.value[usable], series.rows[usable]
    positive = values > 0
    jumps = np.flatnonzero(np.abs(np.diff(np.log(values[positive]))) >= np.log(JUMP))
    if len(jumps):
        pair = slice(jumps[0], jumps[0] + 2)
        (a, b), (above, below) = values[positive][pair], rows[positive][pair]
        yield Finding(
            "warning",
            f"{series.analyte} changes {max(a / b, b / a):.0f}-fold in rows {above}, {below}.",
            series.place,
            "Check for a change of unit or a misplaced decimal mark.",
        )
    if len(np.unique(values)) > 2 and (values.min() > 0 or kind == "tissue"):
        lowest = int(np.sum(values == values.min()))
        if lowest >= max(4, len(values) / 4):
            slight = kind != "tissue" and _is_slight_baseline(readings, values.min())
            yield Finding(
                "note" if slight else "warning",
                f"{lowest} of {len(values)} {series.analyte} values equal the lowest, first in row "
                f"{rows[values.argmin()]}.",
                series.place,
                "If they stand for non-detects, write them like <0.05.",
            )
    if not readings.value.any():
        yield Finding(
            "warning",
            f"Every {series.analyte} value is zero, which says nothing about uptake.",
            series.place,
            "Check the column, unless this is a control or a depuration.",
        )


def _is_slight_baseline(readings: Readings, level: float) -> bool:
    """Whether a level may be the set one between pulses, and is too low to matter if it is not."""
    doses = (readings.end - readings.start) * readings.value
    if not doses.any() and len(np.unique(readings.time)) < len(readings):
        # A profile with steps gives each period as its two ends.
        gaps = np.diff(readings.time, prepend=readings.time[0], append=readings.time[-1])
        doses = (gaps[:-1] + gaps[1:]) / 2 * readings.value
    return bool(doses[readings.value == level].sum() / 2 < SLIGHT * doses.sum())


def dominant_grab(
    series: Series, readings: Readings, exposure: Exposure, until: float
) -> Iterator[Finding]:
    """One grab sample that is unlike all the others, and gives most of the exposure."""
    values, top = readings.value, int(readings.value.argmax())
    if len(values) < 4 or readings.end[top] > readings.start[top] or until <= 0:
        return
    others, day = np.delete(values, top), readings.time[top]
    usual = float(np.median(others))
    if usual <= 0 or values[top] < _ALONE * others.max() or readings.censored[top]:
        return
    # A single dose, or an uptake phase, starts high and only falls.
    if top == 0 and (np.all(np.diff(values) < 0) or np.array_equal(exposure.first, exposure.last)):
        return
    # Only the segments beside it rise above all the other samples.
    level = values[readings.time == day].mean()
    first, last = (
        np.where(ends > others.max(), ends, 0) for ends in (exposure.first, exposure.last)
    )
    total = exposure.mean(until)
    if level <= others.max() or total <= 0:
        return
    if (share := Exposure(exposure.knots, first, last).mean(until) / total) > 0.5:
        fold = values[top] / usual
        written = f"{series.written.value[top]:g} {series.units[series.which[top]][0]}"
        yield Finding(
            "warning" if fold >= _FAR else "note",
            f"One grab sample gives {min(share, 0.99):.0%} of the exposure to {series.analyte}: "
            f"{written} on day {day:g}, in row {series.rows[top]}, is {fold:.0f} times the median "
            "of the others.",
            series.place,
            "Check its unit and decimal mark. If it is real, add rows that show how long the "
            "peak lasted.",
        )


def compare_sites(sites: Mapping[str, Site], analyte: str) -> Iterator[Finding]:
    """Repeated tissue data, or a thousandfold difference from the first calibration site."""
    first: dict[str, tuple[str, float]] = {}
    owners: dict[bytes, str] = {}
    for site in sorted(sites.values(), key=lambda site: site.role):
        if analyte not in site.tissue:
            continue
        tissue = site.tissue[analyte]
        owner = owners.setdefault(tissue.time.tobytes() + tissue.value.tobytes(), site.name)
        if owner != site.name and np.ptp(tissue.value) > 0:
            yield Finding(
                "warning",
                f"The tissue data repeat those of {owner}, so they are no independent evidence.",
                f"site {site.name}",
                "Check the file names, or add a site column.",
            )
        for kind, readings in {"tissue": site.tissue[analyte], **site.readings[analyte]}.items():
            if not np.any(readings.value > 0):
                continue
            level = float(np.median(readings.value[readings.value > 0]))
            name, other = first.setdefault(kind, (site.name, level))
            if (ratio := max(level / other, other / level)) >= JUMP:
                yield Finding(
                    "warning",
                    f"{analyte} in {kind} differs {ratio:.0f}-fold from that at {name}.",
                    f"site {site.name}",
                    "Check the units of both tables.",
                )
