"""The tables and figures of a fit's report, made analyte by analyte."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import wait
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from typing import Any

from calib.inference.fit import Fit, only
from calib.progress import Progress, begin
from calib.report import second_core
from calib.report.analyses import Analyses, analyse, joined
from calib.report.images import Images, file_stems, render

# By analyte and kind of figure. Those of all analytes together have None for their analyte.
Figures = dict[tuple[str | None, str], Images]

_FROM_FIT = ("exposure", "residuals", "prior_posterior", "pairs", "traces")


@dataclass
class Contents:
    """Work on an analyte can start as soon as it is fitted."""

    formats: Sequence[str]
    jobs: second_core.Jobs
    # Whether the worker must do everything, because this process has a style of its own.
    styled: bool = False
    added: set[str] = field(default_factory=set)

    def add(self, fit: Fit) -> None:
        """Start on those of a fit's analytes that are new."""
        for analyte in (name for name in fit.analytes if name not in self.added):
            self.added.add(analyte)
            for work in (_results, _posterior):
                self.jobs.add((analyte, work), partial(work, only(fit, analyte), self.formats))

    def finish(self, fit: Fit, progress: Progress = False) -> tuple[Analyses, Figures]:
        """All that the report of the whole fit holds."""
        self.add(fit)
        total, last = len(fit.analytes), None

        def starting(key: Any, done: int) -> None:
            nonlocal last
            if key[0] != last:
                begin(progress, "Reporting", last := key[0], min(done // 2, total - 1), total)

        made = self._finish(starting)
        figures: Figures = {}
        for name in fit.analytes:
            own = made[name, _results][1] | made[name, _posterior]
            figures |= {(name, kind): images for kind, images in own.items()}
        analyses = joined([made[name, _results][0] for name in fit.analytes])
        for kind, make in opening_figures(fit, analyses).items():
            self.jobs.add((None, kind), partial(_drawn, make, self.formats))
        return analyses, figures | self._finish(lambda *_: None)

    def _finish(self, starting: Callable[[Any, int], object]) -> dict[Any, Any]:
        if self.styled:
            wait([future for _, future in self.jobs.waiting.values() if future])
        return self.jobs.finish(starting)


@contextmanager
def contents(analytes: int, formats: Sequence[str]) -> Iterator[Contents]:
    """For a fit of this many analytes."""
    styled = _has_own_style() and second_core.available()
    with second_core.jobs(styled or _worker_pays(analytes)) as jobs:
        jobs.offer(_prepare_worker)
        yield Contents(formats, jobs, styled)


def by_file_name(fit: Fit, figures: Figures) -> dict[str, Images]:
    """The figures under the names of their files."""
    stems = file_stems(fit.analytes)
    return {
        kind if analyte is None else f"{kind}_{stems[analyte]}": data
        for (analyte, kind), data in figures.items()
    }


def _worker_pays(analytes: int) -> bool:
    # It takes as long to start as two analytes take to draw. A second would pass 1 GB in all.
    return analytes >= 3 and second_core.available()


def _has_own_style() -> bool:
    """A report looks the same whatever matplotlib's settings, which are not ours to change here."""
    from matplotlib import rcParams, rcParamsDefault

    # Reading "backend" would choose one.
    names = set(rcParamsDefault) - {"backend", "backend_fallback", "interactive"}
    return any(rcParams[name] != rcParamsDefault[name] for name in names)


def _prepare_worker() -> None:
    import_module("matplotlib").rcdefaults()
    for name in ("calib.figures", "scipy.stats"):
        import_module(name)


def opening_figures(fit: Fit, found: Analyses) -> dict[str, Callable[[], Any]]:
    """The figures of all analytes that this study has something to show in."""
    from calib.figures import overview

    curves, scores = found.validation.predictions, found.validation.table
    makers = {"fit": partial(overview.curves, fit, curves)}
    if any(overview.rate_constants(fit, analyte) for analyte in fit.analytes):
        makers["prior_posterior"] = partial(overview.posteriors, fit)
    if overview.trade_offs(fit):
        makers["pairs"] = partial(overview.ridges, fit)
    if len(scores.query("role == 'holdout' and n > 0")):
        makers["holdout"] = partial(overview.curves, fit, curves, role="holdout")
        makers["validation"] = partial(overview.validation, found.validation)
    if len(overview.with_several_routes(found.pathways_in_time)):
        makers["pathways"] = partial(overview.pathways, found.pathways_in_time)
    if len(found.criteria):
        makers["exceedance"] = partial(overview.exceedance, found.exceedance, found.criteria)
    # One analyte's routes are already the panels of one figure, among its evidence.
    if len(fit.analytes) > 1:
        for route in overview.analytes_by_route(fit):
            makers[f"{route}_exposure"] = partial(overview.exposure, fit, route)
    return dict(makers)


def _posterior(fit: Fit, formats: Sequence[str]) -> dict[str, Images]:
    from calib import figures

    return {kind: render(getattr(figures, kind)(fit, *fit.analytes), formats) for kind in _FROM_FIT}


def _results(fit: Fit, formats: Sequence[str]) -> tuple[Analyses, dict[str, Images]]:
    from calib import figures
    from calib.figures.tissue import fitted

    (analyte,), found = fit.analytes, analyse(fit)
    makers = {
        "fit": partial(fitted, fit, found.validation.predictions),
        "validation": partial(figures.validation, found.validation, analyte),
        "pathways": partial(figures.pathways, found.pathways_in_time, analyte),
    }
    if len(found.criteria):
        for kind in ("exceedance", "sensitivity"):
            tables = getattr(found, kind), found.criteria
            makers[kind] = partial(getattr(figures, kind), *tables, analyte)
    return found, {kind: _drawn(make, formats) for kind, make in makers.items()}


def _drawn(make: Callable[[], Any], formats: Sequence[str]) -> Images:
    return render(make(), formats)
