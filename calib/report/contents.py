"""The tables and figures of a fit's report, made analyte by analyte."""

from collections.abc import Callable, Iterator, Mapping, Sequence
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

# By analyte and kind of figure.
Figures = dict[tuple[str, str], Images]

_FROM_FIT = ("exposure", "residuals", "prior_posterior", "pairs", "traces")


@dataclass
class Contents:
    """Work on an analyte can start as soon as it is fitted."""

    formats: Sequence[str]
    jobs: second_core.Jobs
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

        made, figures = self.jobs.finish(starting), {}
        for name in fit.analytes:
            own = made[name, _results][1] | made[name, _posterior]
            figures |= {(name, kind): images for kind, images in own.items()}
        return joined([made[name, _results][0] for name in fit.analytes]), figures


@contextmanager
def contents(analytes: int, formats: Sequence[str]) -> Iterator[Contents]:
    """For a fit of this many analytes."""
    with second_core.jobs(_worker_pays(analytes)) as jobs:
        jobs.offer(_load_libraries)
        yield Contents(formats, jobs)


def by_file_name(fit: Fit, figures: Figures) -> dict[str, Images]:
    """The figures under the names of their files."""
    stems = file_stems(fit.analytes)
    return {f"{kind}_{stems[analyte]}": data for (analyte, kind), data in figures.items()}


def _worker_pays(analytes: int) -> bool:
    # It takes as long to start as two analytes take to draw. A second would pass 1 GB in all.
    return analytes >= 3 and second_core.available()


def _load_libraries() -> None:
    for name in ("calib.figures", "calib.report.raster", "scipy.stats"):
        import_module(name)


def _posterior(fit: Fit, formats: Sequence[str]) -> dict[str, Images]:
    from calib import figures

    makers = {kind: partial(getattr(figures, kind), fit, *fit.analytes) for kind in _FROM_FIT}
    return _drawn(makers, formats)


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
    return found, _drawn(makers, formats)


def _drawn(makers: Mapping[str, Callable[[], Any]], formats: Sequence[str]) -> dict[str, Images]:
    import matplotlib

    # A report looks the same whichever process drew it, and whatever style the caller uses.
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        return {kind: render(make(), formats) for kind, make in makers.items()}
