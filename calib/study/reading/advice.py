"""The reader's advice for a command that has no study file, in that command's own options."""

import re
from collections.abc import Iterable, Iterator, Mapping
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
    "fill_down": "--fill-down",
    "below_detection": "--non-detect",
    "decimal": "--decimal",
}
TIME_OPTIONS: Options = {**TABLE_OPTIONS, "time_unit": "--time-unit", "date_order": "--date-order"}
SHEET: Options = {"sheet": "--sheet"}

# What can be done to the table itself, in place of a setting that the command lacks.
_EDITS = {
    "where": "Keep only one of these groups in the table.",
    "exclude": "Remove these rows from the table.",
    "columns": "Rename the column in the table, or remove it.",
    "harmless": "Remove the column if it does not matter.",
    "fill_down": "Fill the column in on every row.",
    "sheet": "Save the sheet with the table as a file of its own.",
    "codes": "Correct those rows in the table, or remove them.",
    "above_range": "Enter the result of a diluted sample, or remove the row.",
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
_PLACEHOLDERS = {"start": "YYYY-MM-DD"}
_KEYS = "|".join((*Source.model_fields, "start", "split", "analytes"))
_SETTING = re.compile(
    rf"\b(?:{_KEYS}) = |\b(?=[a-z]+_)(?:{_KEYS})\b"
    r"|'(?:where|exclude|columns|phases|analytes|sheet)'"
    r"|\[(?:units|data|model|sites)\b|study file|\bin (?:a|the) study|beside the file"
)
_SENTENCE_END = re.compile(r"(?<=[.?])\s+(?=[A-Z])")


def with_only(finding: Finding, options: Options) -> Finding:
    """The finding with only these settings as fixes. Any other is an edit to the table."""
    sentences = _SENTENCE_END.split(_with_options(finding.remedy, options))
    kept = list(filter(None, map(_without_settings, sentences)))
    fixes = tuple(fix for fix in finding.fixes if fix.key[0] in options)
    remedy = " ".join(kept)
    if not kept:
        others = (fix.key[0] for fix in finding.fixes if fix.key[0] not in options)
        remedy = _either(list(dict.fromkeys(_EDITS[key] for key in others if key in _EDITS)))
    message = _with_options(finding.message, options)
    return replace(finding, message=message, remedy=remedy, fixes=fixes)


def advised(findings: Iterable[Finding], options: Options) -> Iterator[Finding]:
    """The findings with their fixes as they are typed. Rows with one fault give them once."""
    last: tuple[Fix, ...] = ()
    for finding in findings:
        prose = " ".join(map(_without_settings, _SENTENCE_END.split(finding.remedy))).strip()
        offers = [
            f"{fix.label}: {_typed(fix, options[fix.key[0]])}."
            for fix in first_of_each(finding.fixes)
            if options[fix.key[0]] not in prose and not (prose and finding.fixes == last)
        ]
        last = finding.fixes
        yield replace(finding, remedy=_either([prose, *offers]))


def _either(remedies: list[str]) -> str:
    first, *others = [text.removeprefix("Or ") for text in remedies if text] or [""]
    return " ".join([first[:1].upper() + first[1:], *(f"Or {t[0].lower()}{t[1:]}" for t in others)])


def _with_options(text: str, options: Options) -> str:
    for key, option in options.items():
        if key in (*TABLE_OPTIONS, *SHEET):
            text = re.sub(
                rf"(?:^|(?<=Correct )|(?<=Check )|(?<=and )|(?<=with ))'{key}'", option, text
            )
    return text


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
    if isinstance(fix.value, dict):
        parts = (Fix("", (*fix.key, key), value) for key, value in fix.value.items())
        return " ".join(_typed(part, option) for part in parts)
    value = _PLACEHOLDERS.get(fix.key[0], "VALUE") if fix.value is None else fix.value
    values = value if isinstance(value, list | tuple) else [value]
    texts = ("=".join((*fix.key[1:], str(each))) for each in values)
    quoted = (text if re.fullmatch(r"[\w=.-]+", text) else f'"{text}"' for text in texts)
    return " ".join(f"{option} {text}" for text in quoted)
