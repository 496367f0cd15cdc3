"""The growth rate in a table of weights, as a result of its own."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import get_args

import pandas as pd
from scipy import stats

from calib.errors import Finding, InputError, suggest
from calib.study.reading import growth
from calib.tables.dates import DateOrder


@dataclass(frozen=True)
class Growth:
    """Exponential growth per day, with its standard error and 95% interval, from ``n`` weights."""

    rate: float
    sd: float
    lower: float
    upper: float
    n: int
    site: str = ""
    findings: tuple[Finding, ...] = field(default=(), repr=False)
    checksums: Mapping[str, str] = field(default_factory=dict, repr=False)
    # Each weight after its day, counted from the first.
    readings: tuple[tuple[float, float], ...] = field(default=(), repr=False)

    @property
    def parameters(self) -> pd.DataFrame:
        """The table of parameters.csv."""
        row = {"analyte": "", "parameter": "g", "unit": "1/d", "mean": self.rate, "sd": self.sd}
        row |= {"median": self.rate, "lower": self.lower, "upper": self.upper}
        row |= dict.fromkeys(("ess_bulk", "ess_tail", "r_hat"), float("nan"))
        return pd.DataFrame([row | {"site": self.site, "n": self.n}])


def fit_growth(
    file: str | Path,
    *,
    site: str | None = None,
    sheet: str | None = None,
    time_unit: str | None = None,
    date_order: DateOrder | None = None,
) -> Growth:
    """Regress the logarithm of weight on time, as a study does with a table of weights.

    ``site`` chooses rows where the table has a site column.
    """
    if date_order not in (None, *get_args(DateOrder)):
        remedy = suggest(str(date_order), get_args(DateOrder))
        raise InputError(f"'{date_order}' is unknown.", "--date-order", remedy)
    found = growth.fit_growth(
        file, sheet=sheet, site=site, time_unit=time_unit, date_order=date_order
    )
    reach = float(stats.t.ppf(0.975, found.n - 2)) * found.sd
    checksums = {Path(file).name: hashlib.sha256(Path(file).read_bytes()).hexdigest()}
    ends = found.rate - reach, found.rate + reach
    about = found.n, site or "", found.findings, checksums, found.readings
    return Growth(found.rate, found.sd, ends[0], ends[1], *about)
