"""calib's messages in a page's words: its controls, in place of options and keys of files."""

import re
from functools import lru_cache
from typing import Any

from calib.app.setting_definitions import labels_of
from calib.assessment.settings import (
    RATE_CONSTANTS,
    AssessmentSettings,
    LimitSettings,
    SpeciesSettings,
    StandardSettings,
    WaterSettings,
)
from calib.lab.assay_settings import ASSAY_SETTINGS
from calib.study.data_settings import ProbeSettings, TissueSource
from calib.study.model_settings import CompartmentSettings, CriterionSettings, ModelSettings
from calib.study.setting_labels import Label

_OF_FILES = labels_of(
    AssessmentSettings,
    StandardSettings,
    CompartmentSettings,
    WaterSettings,
    SpeciesSettings,
    LimitSettings,
    ProbeSettings,
    TissueSource,
    CriterionSettings,
    ModelSettings,
) | {
    "max_gap": Label("Longest gap allowed"),
    "detection_limit": Label("Detection limit"),
    "time_unit": Label("Unit of time"),
    "date_order": Label("Dates"),
    "non_detects": Label("Exposure non-detects"),
    "food_lipid": Label("Lipid share of the food"),
    "between_sigma": Label("Spread between studies"),
    "start": Label("Day 0"),
    "varying": Label("Growth changes through time"),
    "analytes": Label("Analytes"),
    "samples": Label("Tissue samples in all"),
    "days": Label("Days at most"),
    "role": Label("Role", choices={"calibration": "Fit it"}),
}
_OF_COMMANDS = _OF_FILES | {
    **labels_of(*ASSAY_SETTINGS.values()),
    "analyte": Label("Analytes"),
    "days": Label("Days"),
    "exposure_ends": Label("Exposure ends at"),
    "metabolites": Label("Keep its metabolites"),
    "simulations": Label("Simulated studies"),
    "by": Label("Fit apart by"),
    "not_used": Label("Columns that are not used"),
}
_PHRASES: tuple[tuple[str, Any], ...] = (
    # What a library or the system said of a fault.
    (
        r"(Cannot (?:open|split|read|write) [\w ]+|could not start on \S+|is damaged) \(.*\)\.",
        r"\1.",
    ),
    (r"`calib compare FIT --alternatives`", "“Try the variants” under Compare"),
    (r"(?:with )?`calib check --show`", "in the table of values under Data"),
    (r"`calib check`", "Data"),
    (r"`calib predict` with the rate constants typed in", "Scenario"),
    (r": --until DAY|\[model\] (?=\w+ =|no ')| For example: dgt = .*?\}\.", ""),
    (r"\bno '(\w+)'(?=[,;)]|$)", r"without '\1'"),
    (r"; \[priors\] (\w+) = ", r", with \1 fixed at "),
    (r",? as in (?:diet|fixed) = \{.*?\}| Settings go beside the file.*?\}\.", ""),
    (r"as in uptake = .*?, or put it in the \'to\'", "under “Takes up from”, or tick it in 'to'"),
    (r'\bas(?: in)? \w+ ?= ?\[?(?:"(.*?)"|([\d.]*\d))\]?', r"such as \1\2"),
    # The rules for a table's rows and columns.
    (r"with 'where'|with where = \{.*?\}", "with a rule for the table's rows"),
    (r"'where' and 'exclude'", "the rules for the table's rows"),
    (
        r"(?:(with|use|give)|as in) (?:columns = \{.*?\}|'columns')(?: beside the (?:\w+ )?file)?",
        lambda found: f"{found[1] or 'with'} a rule for that column",
    ),
    (r"add dgt = \{.*?\} beside the file", "press “These are raw DGT probes”"),
    (r"Give growth = \{.*?\}", "Give a table of weights, and add varying = true"),
    (r" \(decimal = .*? in a study\)", " under “Decimal mark”"),
    (r" \(under \[data\] in a study\)", ""),
    (r"Add (\w+) = 15, or a table through time: .*?\.csv\"", r"Give its \1, or a table of it"),
    (r"(?:under|in) \[sites\.(.*?)\]", r"at the site \1"),
    (r"Or add (?:it under \[compartments\]|\[compartments\..*?\])", "Or add it under “Organs”"),
    (r"\[compartments\]", "“Organs”"),
    (r"\[metabolites\]", "“Metabolites”"),
    (r"Add \[criteria\.(.*?)\] with a limit", r"Give \1 a tissue limit"),
    (r",? or add \[criteria.*?\] to the study", ""),
    (r"(?<=') from \[model\]", ""),
    (r"(or|without) 'from'", r"\1 the fit under “Priors of the rate constants”"),
    (r"^'exposure_\w+' needs", "This needs"),
    (
        r'(exposure_noise|exposure_error) = \{ ?"?(\w+)(?:":| =) ([\d.]+) ?\}',
        lambda found: f"“{_OF_FILES[found[1]].text.format(route=found[2])}” set to {found[3]}",
    ),
    (r"or remove the key\b", "or clear this setting"),
    (r"Add one, such as \[sites\.near\] with .*?L\"", "Add one under “Candidate sites”"),
    (r"can be set in study\.toml", "can be set under Data"),
    (r"or give dose, body_mass and intake", "or fill in “From a tolerable dose”"),
    (r'with parameter = "ku_linear"', "by taking ku_linear as the prior"),
    (r'parameter = "ku_linear"', "ku_linear"),
    (r"Give fit, ttf, or", "Choose a fit, or give a trophic transfer factor, or"),
    (r"\bdgt\.(?=\w)", ""),
    (r"[Ww]ith --out\b", "--out"),
    (
        r"Write the results to another folder --out\.",
        "Keep the fit under Compare, and use the copy.",
    ),
    (r"^Choose another folder --out\.", "Rename that study's folder first."),
    (r"Add \[sites\.site1\] with a tissue and an exposure table", "Add a table, and use it"),
    (r"edit \[units\] in study\.toml", "change “Units, for tables that give none”"),
    (r"(?:under|in) \[(?:model|priors)\]", "under Model"),
    (r"(?:under|in) \[units\]", "under “Units, for tables that give none”"),
    (r"(?:under|in|to) \[criteria\]", "under Criterion"),
    (r": fixed = \{ (\w+) = .*?\}", r" with “Hold \1 at”"),
    (r"^Input should be", "This should be"),
    (r", unable to parse string as an? \w+|, got a number with a fractional part", ""),
    (r"a valid integer", "a whole number"),
    (r"a valid number", "a number"),
)
_SETTING = re.compile(
    r"""(?:\b(Add|Use|Remove|put|use|add) )?\b(\w+) = ("[^"]*"|\[[^\]]*\]|[\w.-]*\w)"""
)
_KEY = re.compile(r"""(?<![\w.'"/\\-])([a-z]+_[a-z_0-9]+)\b(?![./]\w| =)""")
# Columns are quoted too, so a quoted word is taken for a setting only in these phrases.
_QUOTED = re.compile(
    r"^'(\w+)'(?= is missing| has no| needs| and '\w+' are two| names)"
    r"|(?:(?<=emove )|(?<=without )|(?<=the plan's )|(?<=list the )|(?<=, or ))'(\w+)'"
    r"|'(analytes|freundlich|to)'"
)
_OPTION = re.compile(r"(?<![\w-])--([a-z][a-z0-9-]+)")
_COMMANDS = "init|check|run|fit|predict|library|lab|steady|compare|plan|dgt|report|assess|criterion"
_OF_A_TERMINAL = re.compile(rf"(?<![\w-])--[a-z]{{2}}|[`':] ?calib (?:{_COMMANDS})\b")
_SENTENCE_END = re.compile(r"(?<=[.?])\s+(?=[A-Z“])")


@lru_cache(1024)
def in_page_words(text: str) -> str:
    """Advice that only a terminal could follow is left out."""
    for pattern, words in _PHRASES:
        text = re.sub(pattern, words, text)
    text = _SETTING.sub(_setting, text)
    for names in (_KEY, _QUOTED):
        text = names.sub(lambda x: _named(_OF_FILES, x[x.lastindex or 0], x[0]), text)
    text = _OPTION.sub(lambda found: _named(_OF_COMMANDS, option_key(found[1]), found[0]), text)
    if not _OF_A_TERMINAL.search(text):
        return text
    return " ".join(filter(None, map(_without_commands, _SENTENCE_END.split(text))))


def option_key(option: str) -> str:
    return option.removeprefix("--").replace("-", "_")


def _named(labels: dict[str, Label], key: str, otherwise: str) -> str:
    label = labels.get(key)
    return f"“{label.text}”" if label and "{" not in label.text else otherwise


def _setting(found: re.Match[str]) -> str:
    verb, key, value = found.groups()
    # In a sentence, "b = 0.9" is an estimate, and not a setting.
    if key in RATE_CONSTANTS or not (name := _named(_OF_FILES, key, "")):
        return found[0]
    if value == "true":
        done = {"Remove": "Untick", "Add": "Tick", "Use": "Tick"}.get(verb, "tick")
        return f"{done} {name}" if verb else f"{name} ticked"
    plain = re.sub(r'["\[\]]', "", value)
    chosen = {str(each): text for each, text in _OF_FILES[key].choices.items()}.get(plain)
    words = f"“{chosen}”" if chosen else plain
    if verb == "Remove":
        return f"Clear {name}"
    return (
        f"{'Set' if verb.istitle() else 'set'} {name} to {words}"
        if verb
        else f"{name} set to {words}"
    )


def _without_commands(sentence: str) -> str:
    first, *others = re.split(r"(?=, or |; )", sentence.rstrip().removesuffix("."))
    if _OF_A_TERMINAL.search(first):
        return ""
    return "".join(part for part in (first, *others) if not _OF_A_TERMINAL.search(part)) + "."
