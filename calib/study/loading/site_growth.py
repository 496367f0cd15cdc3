"""A site's growth: a stated rate, or one from its weights, which may change through time."""

import datetime as dt
from dataclasses import replace

import numpy as np

from calib.errors import InputError
from calib.kinetics.inputs.growth_curve import growth_through_time
from calib.study.data_settings import DataSettings, GrowthRate, Weights, check, key_place
from calib.study.loading.exposure_history import check_ends, gap_allowed
from calib.study.loading.sites import Draft
from calib.study.reading.growth import WEIGHTS, growth_of
from calib.study.reading.reader import Reader


def read_growth(
    draft: Draft, data: DataSettings, start: dt.datetime | None, reader: Reader, file: str
) -> None:
    """Fill in the draft's growth."""
    given, path = draft.entry.growth, ("sites", *reader.about(draft.name, "growth")[0])
    if isinstance(given, str) or (isinstance(given, dict) and "file" in given):
        _from_weights(draft, check(Weights, given, file, *path).under(data), start, reader)
    else:
        given = given if isinstance(given, dict) else {"rate": given}
        if "varying" in given:
            remedy = 'Give growth = { file = "weights.csv", varying = true }.'
            raise InputError("Growth through time needs weights.", key_place(file, *path), remedy)
        stated = check(GrowthRate, given, file, *path)
        draft.growth = stated.rate, stated.sd
    if abs(rate := draft.growth[0]) > 0.5:
        message = f"At {rate:g} /d the weight doubles or halves in {0.693 / abs(rate):.2g} d."
        reader.log.warn(
            message, key_place(file, *path), "Give a fraction per day, not a percentage."
        )


def _from_weights(draft: Draft, source: Weights, start: dt.datetime | None, reader: Reader) -> None:
    # One slope needs no day 0, but growth through time does.
    dataset = reader.dataset(source, replace(WEIGHTS, day_zero=source.varying), draft.name, start)
    fitted, more, table = growth_of(dataset), "", dataset.table
    reader.account_for(dataset, draft.name, dataset.taken)
    draft.growth = fitted.rate, fitted.sd
    if source.varying:
        days, weights = np.transpose(fitted.readings)
        days += fitted.first_day
        if len(set(days)) < 3:
            remedy = "Add weights, or remove 'varying'."
            message = "Growth through time needs weights at three or more times."
            raise InputError(message, table.label, remedy)
        tissue, allowed = draft.tables.get("tissue"), gap_allowed(source, table.label)
        if tissue and tissue.times:
            span, until = (days.min(), days.max()), float(np.nanmax(tissue.times[1]))
            check_ends(span, until, allowed, table.label, reader.log, "weight")
        rate, sd, change = growth_through_time(days, weights)
        draft.growth, draft.more["growth_change"] = (rate, sd), change
        more = (
            f" It runs between {rate + change.first.min():.2g} and {rate + change.first.max():.2g}."
        )
    rate, sd = draft.growth
    message = f"Growth at {draft.name} is {rate:.3g} ± {sd:.2g} /d, from {fitted.n} weights."
    reader.log.note(message + more, table.label)
