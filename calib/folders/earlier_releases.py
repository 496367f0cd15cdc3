"""Which files are calib's, in a folder from a release that kept no record.

These lists are those releases' own, so they never grow.
"""

import json
import re
from pathlib import Path

from calib.folders.origin import fingerprint
from calib.folders.record import MAIN, Result

# The folders inside a fit's own.
SUBFOLDERS = ("forecast", "leave-one-site-out", "new-sites", "scenario", "alternatives")

_OF_A_FIT = (
    r"posterior\.nc|batch\.json|(parameters|diagnostics|predictions|validation|validation_points"
    r"|pathways|pathways_steady|pathways_time|criteria|criteria_sensitivity|exceedance"
    r"|implied_exposure|limit_times|comparison|least_squares)\.csv"
)
_FIGURES_OF_A_FIT = (
    "fit|exposure|residuals|prior_posterior|pairs|traces|validation|pathways|exceedance"
    "|sensitivity|prediction|implied_exposure"
)
_OF_AN_ASSAY = (
    r"posterior\.nc|(parameters|diagnostics|group_ratios|fitted_readings|fitted_curves"
    r"|fitted_weights|steady|steady_inputs|steady_sensitivity|steady_grid|criteria)\.csv"
)
_FIGURES_OF_AN_ASSAY = r"growth|(retention|influx|assimilation|scenarios|tornado|map)-[\w-]+"
_OF_A_PLAN = r"(plan|expected|visits|alternatives|designs)\.csv"
_FIGURES_OF_A_PLAN = "calendar|shares|expected"


def unrecorded_results(folder: Path) -> list[Result]:
    """The result that the folder's run.json describes, if calib wrote that."""
    try:
        run = json.loads((folder / "run.json").read_bytes())
        if "calib" not in run["versions"]:
            return []
        known = {f"study/{name}": sha for name, sha in run.get("study_as_written", {}).items()}
        marks: tuple[str, ...] = ()
        if "study_as_written" in run:
            names, figures = _OF_A_PLAN, _FIGURES_OF_A_PLAN
        elif "settings" in run:
            names, figures = _OF_AN_ASSAY, _FIGURES_OF_AN_ASSAY
        else:
            analytes = "|".join(map(_in_a_file_name, run["analytes"]))
            names, figures = _OF_A_FIT, f"comparison|({_FIGURES_OF_A_FIT})_({analytes})"
            if run.get("checksums"):
                marks = (fingerprint(run["checksums"]),)
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return []
    inside = f"(({'|'.join(SUBFOLDERS)})/)?"
    own = re.compile(
        rf"run\.json|report\.html|{inside}({names}|figures/({figures})\.(png|svg|pdf))"
    )
    places = [folder / each / inner for each in ("", *SUBFOLDERS) for inner in ("", "figures")]
    present = (path.relative_to(folder).as_posix() for place in places for path in place.glob("*"))
    files = {name: "" for name in present if own.fullmatch(name)}
    files |= {name: sha for name, sha in known.items() if re.fullmatch(r"study/\w[\w.-]*", name)}
    return [Result(str(run.get("study", "")), MAIN, marks, files=files)]


def _in_a_file_name(analyte: str) -> str:
    return "_*".join(re.findall(r"[\w-]+", analyte)) + r"(-\d+)?"
