"""The reader's advice for a command that has no study file, in that command's own options."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

from calib.errors import Finding, Fix
from calib.study.data_settings import Source
from calib.tables.findings import first_of_each

# Each setting that a command takes, with its option.
Options = Mapping[str, str]

TABLE_OPTIONS: Options = {
    "where": "--where",
    "exclude": "--exclude",
    "columns": "--column",
    "harmless": "--not-used",
    "decimal": "--decimal",
}
TIME_OPTIONS: Options = {**TABLE_OPTIONS, "time_unit": "--time-unit", "date_order": "--date-order"}

# What can be done to the table itself, in place of a setting that the command lacks.
_EDITS = {
    "where": "Keep only one of these groups in the table.",
    "exclude": "Remove these rows from the table.",
    "columns": "Rename the column in the table, or remove it.",
    "harmless": "Remove the column if it does not matter.",
    "fill_down": "Fill the column in on every row.",
    "phases": "Count all times from the start of the exposure.",
    "below_detection": "Write each non-detect with its limit, like <0.05.",
    "detection_limit": "Write each non-detect with its limit, like <0.05.",
    "decimal": "Write the numbers with a decimal point and no thousands separator.",
    "date_order": "Write the dates like 2013-11-16.",
    "time_unit": "Put the unit in the header, as in 'time (h)'.",
    "time_zone": "Write each time with its offset, like 2013-11-16 09:00+08:00.",
    "unit": "Put the unit in the header.",
    "start": "Give the time since day 0, in a column such as 'time (d)'.",
}
_KEYS = "|".join((*Source.model_fields, "start", "split", "analytes"))
_SETTING = re.compile(
    rf"\b(?:{_KEYS}) = |\b(?=[a-z]+_)(?:{_KEYS})\b|'(?:where|exclude|columns|phases|analytes)'"
    r"|\[(?:units|data|model|sites)\b|study file|\bin (?:a|the) study|beside the file"
)
_SENTENCE_END = re.compile(r"(?<=[.?])\s+(?=[A-Z])")


def advised(findings: Iterable[Finding], options: Options) -> list[Finding]:
    """The findings with remedies that name no setting but these options."""
    return [
        replace(
            finding,
            message=_with_options(finding.message, options),
            remedy=_remedy(finding, options),
            fixes=tuple(fix for fix in finding.fixes if fix.key[0] in options),
        )
        for finding in findings
    ]


def _with_options(text: str, options: Options) -> str:
    for key, option in options.items():
        if key in TABLE_OPTIONS:
            text = re.sub(rf"(?:^|(?<=Correct )|(?<=Check )|(?<=and ))'{key}'", option, text)
    return text


def _remedy(finding: Finding, options: Options) -> str:
    sentences = _SENTENCE_END.split(_with_options(finding.remedy, options))
    kept = list(filter(None, map(_without_settings, sentences)))
    fixes = first_of_each(finding.fixes)
    offers = [
        f"{fix.label}: {_typed(fix, options[fix.key[0]])}."
        for fix in fixes
        if fix.key[0] in options
    ]
    if not kept:
        edits = [_EDITS.get(fix.key[0]) for fix in fixes if fix.key[0] not in options]
        offers += dict.fromkeys(filter(None, edits))
    for offer in offers:
        kept.append(f"Or {offer[0].lower()}{offer[1:]}" if kept else offer)
    text = " ".join(kept)
    return text[3].upper() + text[4:] if text.startswith("Or ") else text


def _without_settings(sentence: str) -> str:
    """A sentence without those of its alternatives that name a setting."""
    if not _SETTING.search(sentence):
        return sentence
    alternatives = sentence.removesuffix(".").split(", or ")
    if _SETTING.search(alternatives[0]):
        return ""
    return ", or ".join(text for text in alternatives if not _SETTING.search(text)) + "."


def _typed(fix: Fix, option: str) -> str:
    """A fix as it is typed on the command line."""
    values = fix.value if isinstance(fix.value, list | tuple) else [fix.value]
    texts = ("=".join((*fix.key[1:], "..." if value is None else str(value))) for value in values)
    quoted = (text if re.fullmatch(r"[\w=.-]+", text) else f'"{text}"' for text in texts)
    return " ".join(f"{option} {text}" for text in quoted)
