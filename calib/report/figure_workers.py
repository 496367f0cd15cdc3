"""Drawing all of a fit's figures, with spare cores helping.

Workers are plain subprocesses that open the saved fit, so a script needs no main guard. They
only ever save time: this process draws whatever they have not finished, and never waits.
"""

import gc
import multiprocessing
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Self

from calib.inference.fit import Fit, load_fit, problem_of
from calib.report.images import Images, file_stems, render

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from calib.report.analyses import Analyses

# A figure's analyte and kind.
Job = tuple[str, str]

_FROM_FIT = ("exposure", "residuals", "prior_posterior", "pairs", "traces")
_FROM_TABLES = ("fit", "validation", "pathways", "exceedance")
# A worker takes as long to start as two analytes take to draw, and holds nearly 300 MB: a second
# would take a run past 1 GB.
_ANALYTES_PER_WORKER, _MOST_WORKERS = 3, 1
# Beyond this many log-likelihood values, saving a copy costs more than workers save.
_MOST_COPIED = 20_000_000


class Studio:
    """Enter it early, so that workers start up while the fit is being saved."""

    def __init__(self, fit: Fit, formats: Sequence[str]):
        self.fit, self.formats = fit, formats
        self._workers: list[subprocess.Popen] = []

    def __enter__(self) -> Self:
        self._desk = Path(tempfile.mkdtemp(prefix="calib-figures-"))
        command = [sys.executable, "-P", "-m", __name__, str(self._desk), *self.formats]
        # With our own path, a worker imports the same calib.
        path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
        with suppress(OSError):
            for _ in range(_spare_workers(len(self.fit.analytes))):
                worker = subprocess.Popen(
                    command,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    env=os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"},
                    creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
                )
                self._workers.append(worker)
        return self

    def __exit__(self, *_: object) -> None:
        self._dismiss()
        shutil.rmtree(self._desk, ignore_errors=True)

    def share(self, saved: Path | None = None) -> None:
        """Set the workers going on the fit's file, or on a copy if there is none."""
        readings = sum(len(problem_of(self.fit, name).y) for name in self.fit.analytes)
        small = readings * self.fit.sampling.chains * self.fit.sampling.draws <= _MOST_COPIED
        if not self._workers or not (saved or small):
            self._dismiss()
            return
        file = saved or self.fit.save(self._desk / "posterior.nc")
        for worker in self._workers:
            assert worker.stdin
            with suppress(OSError), worker.stdin as pipe:
                pipe.write(os.fsencode(file.absolute()))

    def draw(self, analyses: "Analyses") -> dict[Job, Images]:
        """Every figure of every analyte."""
        images: dict[Job, Images] = {}
        limited = set(analyses.criteria["analyte"])
        shared = list(enumerate(_jobs(self.fit, _FROM_FIT)))
        with _default_style():
            for job in _jobs(self.fit, _FROM_TABLES):
                if job[1] != "exceedance" or job[0] in limited:
                    images[job] = render(_from_tables(self.fit, analyses, job), self.formats)
            for index, job in reversed(shared):
                if _claim(self._desk, index):
                    images[job] = render(_from_fit(self.fit, job), self.formats)
            self._dismiss()
            for index, job in shared:
                if (done := self._desk / f"{index}.done").is_dir():
                    images[job] = {kind: (done / kind).read_bytes() for kind in self.formats}
                elif job not in images:
                    images[job] = render(_from_fit(self.fit, job), self.formats)
        return images

    def named(self, images: Mapping[Job, Images]) -> dict[str, Images]:
        """The figures by file name."""
        stems = file_stems(self.fit.analytes)
        return {f"{kind}_{stems[analyte]}": data for (analyte, kind), data in images.items()}

    def _dismiss(self) -> None:
        while self._workers:
            with suppress(OSError), self._workers.pop() as worker:
                worker.kill()


def _spare_workers(analytes: int) -> int:
    # A frozen or embedded Python would start its host program again.
    plain = Path(sys.executable or "").name.lower().startswith("python")
    # A process pool's siblings already have the other cores.
    if not plain or getattr(sys, "frozen", False) or multiprocessing.parent_process():
        return 0
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min((cores or 1) - 1, analytes // _ANALYTES_PER_WORKER, _MOST_WORKERS)


def _jobs(fit: Fit, kinds: Sequence[str]) -> list[Job]:
    return [(analyte, kind) for analyte in fit.analytes for kind in kinds]


def _claim(desk: Path, index: int) -> bool:
    try:
        (desk / f"{index}.claimed").touch(exist_ok=False)
    except FileExistsError:
        return False
    return True


@contextmanager
def _default_style() -> Iterator[None]:
    """A report looks the same whichever process drew it, and whatever style the caller uses."""
    import matplotlib

    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        yield


def _from_fit(fit: Fit, job: Job) -> "Figure":
    from calib import figures

    analyte, kind = job
    return getattr(figures, kind)(fit, analyte)


def _from_tables(fit: Fit, analyses: "Analyses", job: Job) -> "Figure":
    from calib import figures
    from calib.figures.tissue import fitted
    from calib.report.analyses import own

    analyte, kind = job
    if kind == "fit":
        return fitted(fit, own(analyses.validation.predictions, analyte))
    if kind == "validation":
        return figures.validation(analyses.validation, analyte)
    if kind == "pathways":
        return figures.pathways(own(analyses.pathways_in_time, analyte), analyte)
    return figures.exceedance(analyses.exceedance, analyses.criteria, analyte)


def _work(desk: Path, formats: Sequence[str]) -> None:
    from calib import figures  # noqa: F401  (loaded while the fit is still being saved)

    fit = load_fit(os.fsdecode(sys.stdin.buffer.read()))
    with _default_style():
        for index, job in enumerate(_jobs(fit, _FROM_FIT)):
            if _claim(desk, index):
                (draft := desk / str(index)).mkdir()
                for kind, data in render(_from_fit(fit, job), formats).items():
                    (draft / kind).write_bytes(data)
                draft.rename(desk / f"{index}.done")
                # Figures hold their pixels in cycles. What outlives one need not be walked again.
                gc.collect()
                gc.freeze()


if __name__ == "__main__":
    _work(Path(sys.argv[1]), sys.argv[2:])
