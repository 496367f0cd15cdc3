"""One criterion, and how far each assumption moves it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from calib.analysis.criteria.thresholds import Thresholds, resolved, thresholds
from calib.analysis.order_statistics import tail
from calib.analysis.ranges import calibrated_range, extrapolated_conditions
from calib.inference.judging.caveats import ordered
from calib.inference.judging.evidence import Evidence
from calib.inference.judging.moved_priors import FACTOR, weighted_quantile
from calib.kinetics.exposure import Array
from calib.model.calibrated_conditions import condition_level
from calib.model.problem import Values
from calib.study.criterion_target import Target
from calib.study.model_settings import LIMITS

# How far each setting is moved either way. docs/criteria.md gives the grounds.
_KD, _WET_TO_DRY, _OTHERS = 3, 1.25, 2
_CONDITION = 5
_GROW_OUT = (180.0, 365.0)


class Change(NamedTuple):
    """A row of criteria_sensitivity.csv. A criterion of zero means that no level protects."""

    assumption: str
    setting: str
    criterion: float


@dataclass(frozen=True, eq=False)
class Assessment:
    """The quantile of the level at ``share``: a criterion, or the median of an implied exposure."""

    evidence: Evidence
    target: Target
    share: float
    samples: int = 1

    @cached_property
    def found(self) -> Thresholds:
        return thresholds(self.evidence, self.target, self.samples)

    @property
    def unit(self) -> str:
        return self.evidence.problem.units.exposure(self.target.settings.route)

    @cached_property
    def level(self) -> float:
        return self.found.quantile(self.share)

    @cached_property
    def priors(self) -> list[Change]:
        """The level with each prior moved."""

        def solve(values: Values) -> Array:
            return thresholds(self.evidence, self.target, self.samples, values).levels

        return [
            Change(
                move.assumption,
                move.setting,
                weighted_quantile(*move.apply(solve, self.found.levels), self.share),
            )
            for move in self.evidence.moves
        ]

    @cached_property
    def without_growth(self) -> float:
        return self._with(growth=0.0)

    @cached_property
    def outside(self) -> tuple[float, float] | None:
        """The calibrated range, if the level lies outside it."""
        if not self.evidence.problem.sites or not self.level:
            return None
        low, high = calibrated_range(self.evidence.problem, self.target.settings.route)
        return None if low <= self.level * self.found.as_measured <= high else (low, high)

    @property
    def beyond(self) -> list[str]:
        """The conditions that lie outside theirs."""
        return extrapolated_conditions(self.evidence.problem, self.target.settings)

    @cached_property
    def codes(self) -> list[str]:
        """Its caveats, the fit's among them."""
        level, taken = self.level, self.target.settings.growth is None and self.found.growth > 0
        applies = {
            "prior": any(not level / FACTOR <= c.criterion <= level * FACTOR for c in self.priors),
            "growth": taken and self.without_growth < level / FACTOR,
            "no-steady-state": self.found.unbounded
            > min(self.share, tail(self.target.settings.protection)),
            "extrapolated": self.outside or self.beyond,
        }
        return ordered([*self.evidence.codes, *filter(applies.get, applies)])

    @cached_property
    def changes(self) -> list[Change]:
        """Each assumption changed alone."""
        settings = [Change(name, to, self._with(**keys)) for name, to, keys in self._settings()]
        alone = [
            Change("site", f"{name} alone", self._with(site, **self._at_one_site()))
            for name, site in self.evidence.sites_alone.items()
        ]
        return [*self.priors, *settings, *alone]

    def _at_one_site(self) -> dict[str, Any]:
        return {
            "scatter": "samples" if self.target.settings.scatter in ("samples", "both") else "none"
        }

    def _with(self, evidence: Evidence | None = None, **keys: Any) -> float:
        """The level with some fields of the target, or else of its settings, changed."""
        own = {key: keys.pop(key) for key in list(keys) if key in vars(self.target)}
        target = replace(self.target, settings=self.target.settings.model_copy(update=keys), **own)
        return thresholds(evidence or self.evidence, target, self.samples).quantile(self.share)

    def _settings(self) -> Iterator[tuple[str, str, Mapping[str, Any]]]:
        target, settings, problem = self.target, self.target.settings, self.evidence.problem
        growth, fitted = self.found.growth, float(self.evidence.values["g"].mean())
        for g in (0.0, growth / _OTHERS, growth * _OTHERS) if growth else [fitted] * bool(fitted):
            yield "growth", f"{g:.2g} /d", {"growth": g}
        if target.kd and (target.follows or "total" in (target.basis, target.measured)):
            for kd in (target.kd / _KD, target.kd * _KD):
                yield "kd", f"{kd:.3g} L/g", {"kd": kd}
        if labile := settings.labile_fraction:
            for f in sorted({labile / _OTHERS, min(labile * _OTHERS, 1.0)} - {labile}):
                yield "labile_fraction", f"{f:.2g}", {"labile_fraction": f}
        if ratio := settings.wet_to_dry:
            for other in (max(ratio / _WET_TO_DRY, 1.0), ratio * _WET_TO_DRY):
                again = settings.model_copy(update={"wet_to_dry": other})
                new = resolved(again, problem)
                yield "wet_to_dry", f"{other:.3g}", {"limit": new.limit, "initial": new.initial}
        for name in problem.followed:
            now, (least, most) = getattr(settings, name), LIMITS[name]
            for other in sorted(
                {max(now - _CONDITION, least), min(now + _CONDITION, most)} - {now}
            ):
                yield name, condition_level(name, other).removeprefix("salinity "), {name: other}
        pooled = problem.settings.pooling == "partial"
        for scatter in ("none", "samples", *("sites", "both") * pooled) if problem.sites else ():
            if scatter != settings.scatter:
                yield "scatter", scatter, {"scatter": scatter}
        days = target.harvest
        for other_days in (days / _OTHERS, days * _OTHERS, None) if days else _GROW_OUT:
            setting = f"{other_days:g} d" if other_days else "steady state"
            yield "harvest", setting, {"harvest": other_days}
