"""A study from pandas tables, written out as the study file that it stands for."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from calib.errors import InputError
from calib.study.contents import Contents
from calib.study.data_settings import SiteEntry
from calib.study.loading.build import build_contents
from calib.study.reading.layout import SITE
from calib.study.reading.selection import Selector
from calib.tables.names import name_key
from calib.tables.table import frame_table

_LABEL = "from_frames"


def contents_of_frames(name: str, keys: Mapping[str, Any]) -> Contents:
    """See ``Study.from_frames``."""
    frames: dict[str, pd.DataFrame] = {}

    def named(value: Any, label: str) -> Any:
        if isinstance(value, pd.DataFrame):
            frames[label] = value
            return label
        if isinstance(value, Mapping) and "file" in value:
            return {**value, "file": named(value["file"], label)}
        return str(value) if isinstance(value, Path) else value

    def entry(given: Any, suffix: str) -> dict[str, Any]:
        if not isinstance(given, Mapping):
            raise InputError(
                "A site must be a dict of its keys.", _LABEL, 'Try {"role": "holdout"}.'
            )
        return {k: named(v, f"the {k} table{suffix}") for k, v in given.items() if v is not None}

    shared = entry({key: keys[key] for key in keys if key in SiteEntry.model_fields}, "")
    document = {k: v for k, v in keys.items() if k not in SiteEntry.model_fields and v is not None}
    own = {
        str(site): entry(given, f" of {site}") for site, given in document.get("sites", {}).items()
    }
    spelled = {name_key(site): site for site in own}
    listed = [spelled.get(name_key(site), site) for site in _sites_in(shared.get("tissue"), frames)]
    sites = dict.fromkeys([*listed, *own] or ["site1"])
    document["sites"] = {site: {**shared, **own.get(site, {})} for site in sites}
    return build_contents(document, name, _LABEL, Path(), frames)


def _sites_in(source: Any, frames: Mapping[str, pd.DataFrame]) -> list[str]:
    label = source.get("file") if isinstance(source, dict) else source
    if not isinstance(label, str) or label not in frames:
        return []
    table = frame_table(frames[label], label)
    column = table.find(*SITE)
    return [] if column is None else list(filter(None, Selector(table).labels(column).values()))
