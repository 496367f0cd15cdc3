"""Drawing all of a fit's figures, with a spare core helping.

The worker only ever saves time: this process draws whatever it has not finished, and never waits.
"""

import gc
import multiprocessing
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

import loky

from calib.inference.fit import Fit
from calib.progress import Progress
from calib.report.analyses import Analyses, own
from calib.report.images import Images, file_stems, render

# A figure's analyte and kind.
Job = tuple[str, str]

_FROM_FIT = ("exposure", "residuals", "prior_posterior", "pairs", "traces")
_FROM_TABLES = ("fit", "validation", "pathways")
_OF_CRITERIA = ("exceedance", "sensitivity")


@contextmanager
def drawing(
    fit: Fit, formats: Sequence[str], progress: Progress = False
) -> Iterator[Callable[[Analyses], dict[Job, Images]]]:
    """Start on the figures that need only the fit. Gives the function that finishes them all."""
    started: dict[Job, Future] = {}
    with ExitStack() as stack:
        if _worker_pays(fit):
            # Unlike multiprocessing, loky does not run the user's script again in the worker.
            with suppress(OSError, RuntimeError):
                pool = loky.ProcessPoolExecutor(1, env={"OPENBLAS_NUM_THREADS": "1"})
                stack.callback(pool.shutdown, kill_workers=True)
                for job in _jobs(fit, _FROM_FIT):
                    started[job] = pool.submit(_in_worker, fit, job, formats)
        yield partial(_finish, fit, formats, started)


def by_file_name(fit: Fit, images: Mapping[Job, Images]) -> dict[str, Images]:
    """The figures under the names of their files."""
    stems = file_stems(fit.analytes)
    return {f"{kind}_{stems[analyte]}": data for (analyte, kind), data in images.items()}


def _worker_pays(fit: Fit) -> bool:
    # A frozen Python would start its host program again, and a pool's siblings have the cores.
    alone = not getattr(sys, "frozen", False) and not multiprocessing.parent_process()
    # It takes as long to start as two analytes take to draw. A second would pass 1 GB in all.
    return alone and len(fit.analytes) >= 3 and loky.cpu_count() > 1


def _jobs(fit: Fit, kinds: Sequence[str]) -> list[Job]:
    return [(analyte, kind) for analyte in fit.analytes for kind in kinds]


def _finish(
    fit: Fit, formats: Sequence[str], started: Mapping[Job, Future], analyses: Analyses
) -> dict[Job, Images]:
    limited, images = set(analyses.criteria["analyte"]), {}
    jobs = _jobs(fit, _FROM_TABLES) + [job for job in _jobs(fit, _OF_CRITERIA) if job[0] in limited]
    for job in (*jobs, *reversed(_jobs(fit, _FROM_FIT))):
        future = started.get(job)
        done = future and future.done() and not future.exception()
        images[job] = started[job].result() if done else _draw(fit, job, formats, analyses)
    return images


def _in_worker(fit: Fit, job: Job, formats: Sequence[str]) -> Images:
    # Figures hold their pixels in cycles. What outlives one need not be walked again.
    gc.collect()
    gc.freeze()
    return _draw(fit, job, formats, None)


def _draw(fit: Fit, job: Job, formats: Sequence[str], analyses: Any) -> Images:
    import matplotlib

    from calib import figures
    from calib.figures.tissue import fitted

    analyte, kind = job
    from_tables = {
        "fit": lambda: fitted(fit, own(analyses.validation.predictions, analyte)),
        "validation": lambda: figures.validation(analyses.validation, analyte),
        "pathways": lambda: figures.pathways(own(analyses.pathways_in_time, analyte), analyte),
        "exceedance": lambda: figures.exceedance(analyses.exceedance, analyses.criteria, analyte),
        "sensitivity": lambda: figures.sensitivity(
            analyses.sensitivity, analyses.criteria, analyte
        ),
    }
    # A report looks the same whichever process drew it, and whatever style the caller uses.
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        figure = (
            from_tables[kind]() if kind in from_tables else getattr(figures, kind)(fit, analyte)
        )
        return render(figure, formats)
