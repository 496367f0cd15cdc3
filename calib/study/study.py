"""The checked study, in output units."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from html import escape
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from calib.errors import Finding
from calib.kinetics.exposure import Array, Exposure, frozen
from calib.study.frozen import Rebuilt, freeze
from calib.study.model_settings import AQUEOUS, ROUTES, Options

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Readings(Rebuilt):
    """One analyte's rows of one table, sorted by time. A censored value is its detection limit."""

    start: Array
    end: Array
    value: Array
    censored: NDArray[np.bool_]

    def __post_init__(self) -> None:
        for name in ("start", "end", "value"):
            object.__setattr__(self, name, frozen(getattr(self, name)))
        if np.array_equal(self.start, self.end):
            object.__setattr__(self, "end", self.start)
        object.__setattr__(self, "censored", frozen(self.censored, bool))

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, rows: NDArray) -> "Readings":
        return Readings(self.start[rows], self.end[rows], self.value[rows], self.censored[rows])

    @property
    def time(self) -> Array:
        """When point samples were taken."""
        return self.start


@dataclass(frozen=True)
class Units:
    """One analyte's output units: an amount per gram or per litre, and days."""

    amount: str = "µg"
    basis: Literal["dw", "ww"] | None = None

    @property
    def tissue(self) -> str:
        return f"{self.amount}/g {self.basis or ''}".strip()

    def exposure(self, route: str) -> str:
        return f"{self.amount}/{'L' if route in AQUEOUS else 'g'}"


@dataclass(frozen=True, eq=False)
class Site(Rebuilt):
    """A site, cage or tank: one exposure history.

    ``tissue`` is keyed by analyte. ``readings`` (exposure rows as read) and ``exposure`` (the
    history made from them) are keyed by analyte, then route. An analyte that a site lacks is
    absent from all three.
    """

    name: str
    tissue: Mapping[str, Readings]
    exposure: Mapping[str, Mapping[str, Exposure]]
    readings: Mapping[str, Mapping[str, Readings]] = field(default_factory=dict)
    role: Literal["calibration", "holdout"] = "calibration"
    growth: float = 0.0
    growth_sd: float = 0.0
    synthetic: bool = False

    def __post_init__(self) -> None:
        for name in ("tissue", "exposure", "readings"):
            object.__setattr__(self, name, freeze(getattr(self, name)))


@dataclass(frozen=True, eq=False, repr=False)
class Study(Rebuilt):
    """Checked data and settings. Make one with ``load_study`` or ``Study.from_frames``."""

    name: str
    title: str
    analytes: tuple[str, ...]
    sites: Mapping[str, Site]
    units: Mapping[str, Units]
    options: Options = field(default_factory=Options)
    # Warnings and notes from reading the data.
    findings: tuple[Finding, ...] = ()
    # SHA-256 of each input file, by its path relative to the study file.
    checksums: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in ("sites", "units", "options", "checksums"):
            object.__setattr__(self, name, freeze(getattr(self, name)))

    @staticmethod
    def from_frames(tissue: Any = None, *, name: str = "study", **keys: Any) -> "Study":
        """Make a study from pandas tables, through the same checks as files.

        Parameters
        ----------
        tissue
            The tissue table. Each entry of its ``site`` column, if it has one, is a site.
        name
            The study's name.
        **keys
            A site's keys (``water``, ``food``, ``growth``, ``start``, ...), which apply to every
            site, and the study file's (``units``, ``model``, ``priors``, ``sites``, ...).
            A table stands wherever the study file has a path.

        Examples
        --------
        >>> Study.from_frames(
        ...     tissue,
        ...     water=water,
        ...     units={"time": "d", "tissue": "ug/g dw", "water": "ug/L"},
        ...     sites={"downstream": {"role": "holdout"}},
        ... )  # doctest: +SKIP
        """
        from calib.study.loading.dataframes import study_from_frames

        return study_from_frames(name, keys if tissue is None else {"tissue": tissue, **keys})

    def to_frame(self) -> "pd.DataFrame":
        """The data as understood, in output units, as ``calib check --show`` prints them."""
        import pandas as pd

        parts = [
            (site.name, table, analyte, readings)
            for site in self.sites.values()
            for table in ("tissue", *ROUTES)
            for analyte, tissue in site.tissue.items()
            if (readings := {"tissue": tissue, **site.readings.get(analyte, {})}.get(table))
        ]
        *labels, series = zip(*parts, strict=True)
        lengths = [len(readings) for readings in series]
        columns = {
            name: np.repeat(np.array(texts, dtype=object), lengths)
            for name, texts in zip(("site", "table", "analyte"), labels, strict=True)
        }
        for name in ("start", "end", "value", "censored"):
            columns[name] = np.concatenate([getattr(readings, name) for readings in series])
        return pd.DataFrame(columns)

    def sites_of(self, analyte: str, role: str | None = None) -> list[Site]:
        """The sites that hold an analyte, optionally only those with one role."""
        return [s for s in self.sites.values() if analyte in s.tissue and role in (None, s.role)]

    def routes(self, analyte: str) -> tuple[str, ...]:
        """An analyte's routes, which are the same at every site."""
        present = self.sites_of(analyte)[0].exposure[analyte]
        return tuple(route for route in ROUTES if route in present)

    def _summary(self) -> list[tuple[str, str]]:
        by_unit: dict[str, list[str]] = {}
        for analyte in self.analytes:
            by_unit.setdefault(self.units[analyte].tissue, []).append(analyte)
        lines = [("analytes", "; ".join(f"{', '.join(n)} in {u}" for u, n in by_unit.items()))]
        for site in self.sites.values():
            routes = dict.fromkeys(route for routes in site.exposure.values() for route in routes)
            last = max((readings.time[-1] for readings in site.tissue.values()), default=0)
            spread = f" ± {site.growth_sd:.2g}" if site.growth_sd else ""
            text = (
                f"{site.role}{', synthetic' * site.synthetic}; "
                f"{sum(map(len, site.tissue.values()))} tissue values to day {last:g}; "
                f"{', '.join(routes)}; growth {site.growth:.3g}{spread} /d"
            )
            lines.append((site.name, text))
        if count := sum(finding.severity == "warning" for finding in self.findings):
            lines.append(("warnings", str(count)))
        return lines

    def __repr__(self) -> str:
        lines = (f"  {name}: {text}" for name, text in self._summary())
        return "\n".join([f"Study '{self.name}': {self.title}", *lines])

    def _repr_html_(self) -> str:
        rows = "".join(
            f'<tr><th>{escape(name)}</th><td style="text-align:left">{escape(text)}</td></tr>'
            for name, text in [*self._summary(), *((f.severity, str(f)) for f in self.findings)]
        )
        return f"<table><caption>{escape(self.title)}</caption>{rows}</table>"
