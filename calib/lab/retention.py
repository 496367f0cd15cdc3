"""Pulse-chase and depuration series: efflux, pools, assimilation and gut retention time."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import logsumexp

from calib.errors import Finding, InputError
from calib.kinetics.bisection import crossing
from calib.kinetics.exposure import Array
from calib.lab import curves
from calib.lab.assay import Assay, Part, collect
from calib.lab.scatter import has_curvature, is_biphasic
from calib.lab.series import (
    LABELS,
    Analytes,
    Series,
    columns_of,
    membership,
    read_assay,
    require_positive,
    series_of,
)
from calib.lab.series_posterior import sample_series
from calib.progress import Progress, begin
from calib.sampling.sampler import Sampling
from calib.sampling.summary import interval
from calib.study.reading.dataset import Dataset
from calib.study.reading.kind import Kind
from calib.study.reading.lone_table import Data, Reading, settings_of
from calib.tables.table import Table
from calib.tables.units import quantity

_TABLE = Kind(
    "retention",
    values=(
        *("activity", "retained", "value", "retention", "tissue"),
        *("concentration", "conc", "counts", "count"),
    ),
    labels=LABELS,
    experiment=True,
)
_POOLS = {1: ("slow",), 2: ("slow", "fast"), 3: ("slow", "middle", "fast")}
# The gut retention time is when this much of the unassimilated label has left.
_EGESTED = 0.9
# Slack for a time that is the same but was converted from another unit.
_SAME_TIME = 1e-9


@dataclass(frozen=True)
class _Options:
    """In days, and per day."""

    pools: int
    after: float | None
    until: float | None
    decay: float
    growth: float
    ae_at: float | None
    dose: float | None


def fit_retention(
    data: Data,
    *,
    pools: int | None = None,
    after: str | None = None,
    until: str | None = None,
    half_life: str | None = None,
    growth: str | None = None,
    ae_at: str | None = None,
    dose: float | None = None,
    time_unit: str | None = None,
    sheet: str | None = None,
    analytes: Analytes = None,
    draws: int = 1000,
    tune: int = 1000,
    chains: int = 4,
    seed: int = 1,
    progress: Progress = True,
    reading: Reading = None,
) -> Assay:
    """Fit pools that empty exponentially to what animals retain over time.

    Parameters
    ----------
    data
        A file or table with time and activity, and optionally analyte, group and individual.
    pools
        1, 2 or 3. The default is 2, or 1 where no series slows down as two pools do.
    after, until
        Times such as ``"4 d"``. ``after`` fits only the slow pool, from then on.
    half_life
        The isotope's half-life, for counts that are not yet corrected for decay.
    growth
        A rate such as ``"0.01 /d"``, for readings that are concentrations in growing animals.
    ae_at
        Also give the fraction that is retained at this time.
    dose
        What was ingested, in the readings' unit, where there is no reading at time zero.
    time_unit
        The unit of times whose header gives none, such as ``"h"``.
    sheet
        The sheet to read, where a workbook has several.
    analytes
        One name or several. By default, all.
    draws, tune, chains
        The draws that each chain keeps, its tuning steps, and the number of chains.
    seed
        The same seed gives the same result.
    progress
        Whether to report progress on standard error, or a function to call with each ``Step``.
    reading
        Settings for the table, as in a study file, such as ``{"where": {"tank": "A"}}``.

    Returns
    -------
    Assay
        Its ``parameters`` hold the estimates, and its ``findings`` the warnings. Check
        ``converged``.

    Examples
    --------
    >>> counts = [5120, 4480, 4150, 3290, 2610, 2190, 1350]
    >>> table = pd.DataFrame({"day": [0, 2, 4, 8, 12, 16, 24], "activity": counts})
    >>> calib.lab.fit_retention(table, pools=1, half_life="245 d").parameters
    """
    sampling = Sampling(draws, tune, chains, seed)
    if pools not in (None, *_POOLS) or (after and pools not in (None, 1)):
        remedy = "Choose 1, 2 or 3 pools; or use --after alone, which fits only the slow pool."
        raise InputError(f"{pools} pools cannot be fitted here.", "--pools", remedy)
    if dose is not None and not 0 < dose < np.inf:
        raise InputError(f"The dose is {dose:g}.", "--dose", "Give a number above zero.")
    options = _Options(
        pools or 1,
        positive(after, "d", "--after"),
        positive(until, "d", "--until"),
        np.log(2) / (positive(half_life, "d", "--half-life") or np.inf),
        positive(growth, "1/d", "--growth") or 0.0,
        positive(ae_at, "d", "--ae-at"),
        dose,
    )
    given = settings_of(reading, sheet=sheet, time_unit=time_unit)
    chosen = pools is not None or bool(after)
    taken = read_assay(
        data, _kind, lambda dataset: _take(dataset, analytes, options, chosen), given, analytes
    )
    options, checked = taken.value
    parts: list[Part] = []
    for series, used in checked:
        step = begin(progress, "Sampling", series.place, len(parts), len(checked))
        parts.append(_fit(series, series.time, used, series.unit, options, sampling, step))
    settings = asdict(sampling) | asdict(options)
    method = _method(options, any("tau_size" in part.draws for part in parts))
    return collect("retention", method, settings, taken, parts)


def _kind(table: Table) -> Kind:
    # With no unit, a column named for the animal holds its number.
    whole = [
        table.names[c] for c in table.find_all("animal", "body", "whole body") if table.unit(c)
    ]
    return replace(_TABLE, values=(*_TABLE.values, *whole), assumes_days=len(table.names) == 2)


def _take(
    dataset: Dataset, analytes: Analytes, options: _Options, pools_chosen: bool
) -> tuple[_Options, list[tuple[Series, NDArray[np.bool_]]]]:
    """The options with the number of pools settled, and each series with the readings to fit."""
    table, columns = dataset.table, columns_of(dataset, analytes)
    if options.decay and len(columns) > 1:
        remedy = "Fit them one at a time, with --analyte."
        raise InputError("One half-life cannot serve several isotopes.", table.label, remedy)
    everything = [one for name, own in columns.items() for one in series_of(dataset, name, own)]
    checked = [(series, _usable(table, series, options)) for series in everything]
    if pools_chosen:
        return options, checked
    if any(_is_biphasic(series[used & ~series.censored]) for series, used in checked):
        options = replace(options, pools=2)
        return options, [(series, _usable(table, series, options)) for series in everything]
    remedy = "If a slower pool lies hidden, ke is too high; --pools 2 allows for it."
    dataset.log.warn(
        "The measurements show no second pool, so one was fitted.", table.label, remedy
    )
    return options, checked


def positive(text: str | None, unit: str, option: str) -> float | None:
    """An option's quantity, if it was given."""
    value = None if text is None else quantity(text, unit, place=option)
    if value is not None and value <= 0:
        raise InputError(f"'{text}' is not above zero.", option, "Correct it, or leave it out.")
    return value


def window(time: Array, after: float | None, until: float | None) -> NDArray[np.bool_]:
    """Which times lie from ``after`` to ``until``, both included."""
    return (time >= (after or 0) - _SAME_TIME) & (time <= (until or np.inf) + _SAME_TIME)


def _usable(table: Table, series: Series, options: _Options) -> NDArray[np.bool_]:
    time = series.time
    inside = window(time, options.after, options.until)
    if (count := len(set(time[inside & ~series.censored]))) <= 2 * options.pools:
        detected = " with a detected value" if series.censored.any() else ""
        raise InputError(
            f"Too few points: {count} sampling times{detected}, and {options.pools} "
            f"{'pool needs' if options.pools == 1 else 'pools need'} {2 * options.pools + 1}.",
            series.place,
            "Include more times." if options.pools == 1 else "Give fewer --pools, or more times.",
        )
    if options.ae_at and not window(np.array(options.ae_at), options.after, time[inside].max()):
        remedy = "Choose a time within the fitted part of the series."
        raise InputError("--ae-at is outside the times that are fitted.", series.place, remedy)
    used = inside if _follows_uptake(series, options) else inside | (time == 0)
    remedy = "End the series before the activity falls to background, with --until."
    if series.value[time == time.min()].max() <= 0:
        remedy = "If the series starts with uptake, give the end of that with --after."
    require_positive(table, series[used], remedy)
    start = np.flatnonzero(time == 0)
    if not series.individual[0] and len(set(series.value[start])) == 1:
        # Readings set to 100% at the start are one number, not replicates in perfect agreement.
        used[start[1:]] = False
    return used


def _follows_uptake(series: Series, options: _Options) -> bool:
    """Whether time zero is the start of an exposure, so that its readings are no dose."""
    start, inside = series.value[series.time == 0], window(series.time, options.after, None)
    if not options.after or not len(start):
        return False
    first = series.value[series.time == series.time[inside].min()]
    return bool(start.mean() < first.mean() / 2)


def _is_biphasic(series: Series) -> bool:
    return is_biphasic(series.time, np.log(series.value), membership(series.individual))


def _fit(
    series: Series,
    all_times: Array,
    used: NDArray[np.bool_],
    unit: str,
    options: _Options,
    sampling: Sampling,
    progress: Progress,
) -> Part:
    corrected = series.value * np.exp((options.decay + options.growth) * all_times)
    time, log_value = all_times[used], np.log(corrected[used])
    chased = window(time, options.after, None)
    times = np.unique(time[chased])
    level = log_value[time == times[0]].mean()
    elapsed = (time - times[0]) * chased
    members = membership(series.individual[used])
    # Faster pools are looked for between the slowest and fastest rates that the times can show.
    reach = np.geomspace(1 / np.ptp(times), 3 / (times[1] - times[0]), options.pools + 1)
    data = {"time": elapsed, "log_value": log_value - level, "typical_gaps": reach[1:-1]}
    data["censored"] = series.censored[used]
    found, diagnostics = sample_series(
        "retention", series, sampling, progress, chased=chased, members=members, **data
    )

    none = np.zeros((*found["ke"].shape, 0))
    gaps = found.get("faster", none) * reach[1:-1]
    rates = np.concatenate([found["ke"][..., None], gaps], axis=-1).cumsum(axis=-1)
    log_slow = (found["log_slow"] + found["ke"] * curves.pivot(elapsed))[..., None]
    log_first = level + np.concatenate([log_slow, found.get("log_fast", none)], axis=-1)
    log_sizes = curves.log_pools(log_first, rates, -times[:1])[..., 0, :]
    log_dose = None
    if options.dose or (unit == "%" and time.min() > 0):
        log_dose = np.log(options.dose or 100)
    elif time.min() == 0:
        log_dose = level + found["log_dose"] if options.after else logsumexp(log_sizes, axis=-1)

    def log_total(at: Array) -> Array:
        return logsumexp(curves.log_pools(log_sizes, rates, at), axis=-1)

    draws = dict(_quantities(rates, log_sizes, unit))
    if log_dose is not None and (options.pools > 1 or options.after or time.min() > 0):
        draws["ae"] = "", np.exp(log_sizes[..., 0] - log_dose)
    if options.ae_at:
        if log_dose is None:
            remedy = "Add the measurements at time zero, or give --dose."
            raise InputError("--ae-at needs the dose.", series.place, remedy)
        draws["ae_retained"] = "", np.exp(log_total(np.array([options.ae_at]))[..., 0] - log_dose)
    draws["sigma"] = "", curves.scatter(found["excess"])
    draws |= {name: ("", x) for name, x in found.items() if name.startswith("tau_")}

    residual = log_value - np.median(log_total(time), axis=(0, 1))
    detected = ~series.censored[used]
    if members is not None:
        counted = members * detected
        residual -= (counted @ residual / np.maximum(counted.sum(axis=1), 1)) @ members
    needs_dose = log_dose is None and not _follows_uptake(series, options)
    messages = list(_cautions(draws, times, unit, options, not needs_dose))
    if np.polyfit(time[chased], log_value[chased], 1)[0] >= 0:
        remedy = "Check that this is a loss series, and any correction for decay or growth."
        messages.append(("The measurements do not fall, so ke is only an upper bound.", remedy))
    if options.pools > 1 and not diagnostics["converged"]:
        remedy = "Try fewer pools, or fit the slow one alone with --after."
        messages.append((f"The measurements may not show {options.pools} separate pools.", remedy))
    if has_curvature(time[chased & detected], residual[chased & detected]):
        remedy = "Try more pools, or a later --after. As it is, ke may be biased."
        messages.append(("The measurements bend away from the fitted curve.", remedy))
    grid = times[-1] * np.linspace(0, 1, 100) ** 2
    lines = {"slow_pool": (grid, curves.log_pools(log_sizes, rates, grid)[..., 0])}
    within = times[0] + np.ptp(times) * np.linspace(0, 1, 100) ** 2
    lines["retained"] = within, log_total(within)
    return Part(
        series,
        draws,
        diagnostics,
        pd.DataFrame({"time": all_times, "value": corrected, "unit": unit, "used": used}).assign(
            censored=series.censored
        ),
        pd.concat(
            pd.DataFrame({"quantity": name, "time": at, **interval(np.exp(x).reshape(-1, len(at)))})
            for name, (at, x) in lines.items()
        ).reset_index(drop=True),
        [Finding("warning", message, series.place, remedy) for message, remedy in messages],
    )


def _quantities(
    rates: Array, log_sizes: Array, unit: str
) -> Iterator[tuple[str, tuple[str, Array]]]:
    names = _POOLS[rates.shape[-1]]
    yield "ke", ("1/d", rates[..., 0])
    yield "half_life", ("d", np.log(2) / rates[..., 0])
    for pool, name in enumerate(names):
        if pool:
            yield f"k_{name}", ("1/d", rates[..., pool])
        yield f"pool_{name}", (unit, np.exp(np.minimum(log_sizes[..., pool], 300)))
        if len(names) > 1:
            yield f"fraction_{name}", ("", np.exp(log_sizes[..., pool] - logsumexp(log_sizes, -1)))
    if len(names) > 1:
        sizes, speeds = (x[..., 1:].reshape(-1, len(names) - 1) for x in (log_sizes, rates))

        def egested(time: Array | float) -> Array:
            times = np.broadcast_to(time, len(sizes))[:, None]
            left = logsumexp(curves.log_pools(sizes, speeds, times)[:, 0], axis=-1)
            return -np.expm1(left - logsumexp(sizes, axis=-1)) > _EGESTED

        passage = crossing(egested)
        yield "gut_retention_time", ("d", passage.reshape(rates.shape[:2]))


def _cautions(
    draws: Mapping[str, tuple[str, Array]], times: Array, unit: str, options: _Options, dosed: bool
) -> Iterator[tuple[str, str]]:
    if "k_fast" in draws and np.median(draws["k_fast"][1]) * (times[1] - times[0]) > np.log(20):
        yield (
            "The fast pool is gone by the second sampling time, so its rate and the gut "
            "retention time rest on the prior.",
            "Sample earlier, or fit the slow pool alone with --after.",
        )
    if not dosed:
        yield (
            "Nothing was measured at time zero, so pool sizes are extrapolated and the "
            "assimilation efficiency (ae) is not given.",
            "Give --dose if this was a labelled meal.",
        )
    if ("/" in unit or unit.startswith("pp")) and not options.growth:
        yield (
            "The measurements are concentrations, so ke includes any dilution by growth.",
            "Give --growth if the animals grew.",
        )


def _method(options: _Options, animals: bool) -> str:
    pools = {1: "One pool", 2: "Two pools", 3: "Three pools"}[options.pools]
    since = f" from day {options.after:.3g}" if options.after else ""
    since += f" up to day {options.until:.3g}" if options.until else ""
    removed = {"radioactive decay": options.decay, "growth": options.growth}
    sentences = [
        f"{pools}, each emptying as A·exp(−k·t), fitted{since} with lognormal error.",
        *(f"Measurements were corrected for {w} at {k:.3g} /d." for w, k in removed.items() if k),
        f"ke is the rate of the slowest pool, with the prior {curves.KE} per day, and the",
        "half-life is ln 2/ke. Where the dose is known, ae is that pool at time zero over it.",
    ]
    if options.pools > 1:
        sentences.append(
            "Each faster pool's rate exceeds the last by a lognormal step (sigma "
            f"{curves.FASTER_SIGMA:g}) centred within what the sampling times can show, and "
            "every split between the pools is equally likely beforehand. The gut retention "
            f"time is when {_EGESTED:.0%} of the faster pools has left."
        )
    return " ".join([*sentences, curves.shared_method(animals)])
