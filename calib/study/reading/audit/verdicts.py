"""Columns that pass a verdict on every row, in codes or words that no list holds."""

import re
from collections import Counter
from collections.abc import Mapping

from calib.study.reading.codes.vocabulary import DETECTED, GENERAL, NO, YES, listed

_MOST_LABELS = 12
_APPROVAL = re.compile(r"(?i)=|ok|valid|detect(?:ed)?|quantified|measured|approved|pass(?:ed)?")
_OF_QUALITY = re.compile(r"(?i)flag|qualif|censor|(?<![a-z])(?:q[acfv]|qaqc|qual)(?![a-z])")
# These also head columns of descriptions, so they count only over codes, or over yes and no.
_PERHAPS_OF_QUALITY = re.compile(
    r"(?i)quality|status|valid|detect|reject|outlier|exclude|include|(?<![a-z])(?:use|keep)(?![a-z])"
)
_DOUBT = re.compile(
    r"(?i)contaminat|do not use|discard|reject|suspect|invalid|unreliable|outlier"
    r"|not detect|non-?detect|(?:below|<) ?(?:the )?(?:detect|quantif|report|lo[dq]|m?dl)"
)
_DENIED = re.compile(
    r"(?i)\b(?:no|not|non|un|without)\W*(?:\w+ )?(?:contaminat|reject|suspect|outlier)"
)
# Beside N for a normal sample: blanks and spikes of the field and the laboratory.
_CONTROL_TYPES = {"FB", "EB", "TB", "RB", "AB", "LB", "MB", "MS", "MSD", "BS", "BD", "LCS"}


def odd_verdicts(name: str, counts: Mapping[str, int]) -> list[str]:
    """The labels that may speak against their results. ``counts`` are the rows of each label."""
    labels = set(counts)
    if len(labels) < 2:
        return []
    wordy = (text for text in labels if len(text) > 4)
    doubting = [text for text in wordy if _DOUBT.search(text) and not _DENIED.search(text)]
    # "Contaminated" on as many rows as "clean" is a treatment.
    if doubting and 3 * sum(counts[text] for text in doubting) <= sum(counts.values()):
        return sorted(doubting)
    if len(labels) > _MOST_LABELS:
        return []
    if approving := set(filter(_APPROVAL.fullmatch, labels)):
        return sorted(labels - approving)
    usual, most = Counter(counts).most_common(1)[0]
    others = sorted(label for label in labels - {usual} if GENERAL.meaning(label) != DETECTED)
    coded = all(len(label) < 3 or label.lower() in (*YES, *NO) for label in labels)
    if _OF_QUALITY.search(name) or (coded and _PERHAPS_OF_QUALITY.search(name)):
        return others
    if usual == "N":
        return sorted(labels & _CONTROL_TYPES)
    # A few S among A are ICES's suspect among its acceptable.
    validity = {label.lower() for label in labels} == set(listed("ices-vflag"))
    return others if validity and usual == "A" and most >= 3 * counts[others[0]] else []
