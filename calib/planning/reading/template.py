"""A commented plan file to start from."""

import json
import re
from pathlib import Path

import numpy as np

from calib.folders.paths import seen_from
from calib.folders.writing import write_new
from calib.inference.fit import Fit, load_fit, problem_of
from calib.kinetics.exposure import Exposure
from calib.study.contents import Site

_BUDGET = """\
samples = 24                   # tissue samples in all; each is analysed for every analyte
{days:30} # the longest that the study may run
visits = 6                     # the most days on which samples are taken, counting day 0
depuration = true              # animals may be moved to clean water and food, once for each site
# aim = ["ku", "ke"]           # the default is "rates"; also "criterion" and "share"
# fold = 5                     # the aim: upper over lower end of each 95% credible interval
# detection_limit = "0.05 ug/g dw"
"""
_EXAMPLE = f"""\
# The numbers are made up. Put in your own, and run: calib plan . --out proposal
analytes = ["Cu"]
initial = "60 ug/g dw"         # in the animals on day 0; or {{ Cu = "...", Zn = "..." }}
scatter = 0.2                  # between animals, on the natural-log scale: 0.2 is about 20%
sampling_scatter = 0.1         # what the animals of one sampling share, on the same scale
# from = "results/pilot"       # a fit: its posterior, model and variation replace the priors
{_BUDGET.format(days="days = 48")}
[sites.near]                   # candidates; a plan need not use them all
water = "12 ug/L"              # a level, a level for each analyte, or a table such as "dgt.csv"
food = "30 ug/g"
growth = 0.01                  # per day

[sites.far]                    # sites that differ in water over food tell the routes apart
water = "1 ug/L"
food = "250 ug/g"
growth = 0.01

# [model]                      # these three are as in a study file
# pools = 2

# [priors]                     # what is plausible, in L/g/d, g/g/d and 1/d
# ke = {{ dist = "lognormal", median = 0.015, sigma = 1.3 }}

# [criteria.Cu]                # for aim = ["criterion"]
# limit = "400 ug/g dw"
# kd = "20000 L/kg"
"""


def init_plan(folder: str | Path, pilot: str | Path | None = None) -> Path:
    """Start a plan file in a folder.

    Parameters
    ----------
    folder
        No file in it is overwritten.
    pilot
        The folder of a saved fit, to follow up at that fit's own sites. By default the file is a
        commented example.

    Returns
    -------
    pathlib.Path
        The plan file.

    Examples
    --------
    >>> calib.init_plan("next")
    """
    text = _EXAMPLE if pilot is None else _follow_up(load_fit(pilot), seen_from(folder, pilot))
    write_new(folder, {"plan.toml": text})
    return Path(folder) / "plan.toml"


def _follow_up(fit: Fit, path: str) -> str:
    sites = [s for s in fit.study.sites.values() if set(fit.analytes) <= set(s.tissue)]
    sites = [site for site in sites if not site.synthetic] or sites
    days = int(np.ceil(max((s.end(a) for s in sites for a in fit.analytes), default=48)))
    lines = [
        "# Set the budget, add the sites that you could use, and run: calib plan . --out proposal",
        f"from = {_quoted(path)}  # its posterior, model and variation replace the priors",
        f"analytes = [{', '.join(map(_quoted, fit.analytes))}]",
        _BUDGET.format(days=f"days = {days}"),
    ]
    for site in sites:
        lines += [
            f"[sites.{_key(site.name)}]  # the earlier study's means",
            *_levels(fit, site),
            "",
        ]
    return "\n".join(lines)


def _levels(fit: Fit, site: Site) -> list[str]:
    problem, end = problem_of(fit, fit.analytes[0]), max(site.end(fit.analytes[0]), 1)
    lines = []
    for route in problem.routes:
        levels = []
        for analyte in (name for name in fit.analytes if route in site.exposure[name]):
            level = _while_exposed(site.exposure[analyte][route], end)
            unit = fit.study.units[analyte].exposure(route).replace("µ", "u")
            levels.append(f'{_key(analyte)} = "{level:.3g} {unit}"')
        lines.append(f"{route} = {{ {', '.join(levels)} }}")
    lines.append(f"growth = {{ rate = {site.growth:.3g}, sd = {site.growth_sd:.2g} }}")
    for name in problem.followed:
        held = getattr(site, name)
        lines.append(f"{name} = {held.mean(end) if isinstance(held, Exposure) else held:.3g}")
    return lines


def _while_exposed(history: Exposure, end: float) -> float:
    """The mean, without any time in clean water at the end."""
    knots, first, last = history.segments([end])
    return history.mean(knots[1:][first + last > 0].max(initial=knots[1]))


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _quoted(name)
