"""A batch of studies. Inputs go to the workers and files come back, so they share no disk."""

import json
import sys
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from hashlib import sha256
from pathlib import Path
from typing import Any

import pandas as pd

from calib._version import __version__
from calib.batch.pool import each_outcome
from calib.errors import InputError
from calib.files import check_writable, staged
from calib.inference.calibrate import fit_problems, pose_all
from calib.inference.fit_file import describe
from calib.model.problem import Problem
from calib.progress import Progress, Step
from calib.report.images import file_stems
from calib.report.outputs import write_outputs
from calib.report.results import RESULT_FILES, write_fit, write_results
from calib.sampling.sampler import Sampling
from calib.study.analytes import Names
from calib.study.json_form import Numbers, study_to_json
from calib.study.parameters import kinetic
from calib.study.study import Study, load_study

_RECEIPT = "batch.json"
_COLUMNS = ("study", "analyte", "status", "converged", "synthetic", "folder", "message")
Rows = list[dict[str, Any]]


@dataclass(frozen=True)
class _Job:
    study: Study
    problems: Mapping[str, Problem]
    sampling: Sampling
    fit_only: bool
    command: str

    def fingerprint(self) -> str:
        models = {analyte: describe(problem) for analyte, problem in self.problems.items()}
        numbers, how = Numbers(), (asdict(self.sampling), self.fit_only, __version__)
        text = json.dumps([study_to_json(self.study, numbers), models, how])
        return sha256(text.encode() + numbers.array().tobytes()).hexdigest()


def run_batch(
    studies: Sequence[str | Path | Study],
    out: str | Path,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    fit_only: bool = False,
    analytes: Names = None,
    draws: int = 1000,
    tune: int = 1000,
    chains: int = 4,
    seed: int = 1,
    progress: Progress = True,
    command: str = "",
) -> pd.DataFrame:
    """Run each study into its own folder of ``out``, and write and return summary.csv.

    ``workers`` is the number of local processes, one for each core by default; ``scheduler`` is
    a Dask address instead. Neither changes the results. ``status`` is ``done``, ``failed`` with a
    ``message``, or ``skipped`` where the folder already holds this study's finished results.
    A ``progress`` function is given a ``Step`` as each study ends, with that status as its note.
    """
    out, sampling = Path(out), Sampling(draws, tune, chains, seed)
    check_writable(out)
    given = list(dict.fromkeys([studies] if isinstance(studies, str | Path | Study) else studies))
    labels = _labels(given)
    stems, jobs, found = file_stems(labels), {}, {}

    def settle(label: str, status: str, rows: Rows) -> None:
        about = {"study": label, "status": status, "folder": stems[label] * (status != "failed")}
        found[label] = [about | row for row in rows]
        why = f": {rows[0]['message']}" if status == "failed" else ""
        if callable(progress):
            progress(Step("Studies", label, len(found), len(labels), status + why))
        elif progress:
            print(f"[{len(found)}/{len(labels)}] {label} {status}{why}", file=sys.stderr)

    if callable(progress):
        progress(Step("Studies", total=len(labels)))
    for label, study in zip(labels, given, strict=True):
        try:
            job = _Job(
                loaded := _loaded(study), pose_all(loaded, analytes), sampling, fit_only, command
            )
        except Exception as error:
            settle(label, "failed", _failure(error))
            continue
        if rows := _finished(out / stems[label], job):
            settle(label, "skipped", rows)
        else:
            jobs[label] = job
    order = list(jobs)
    for index, outcome in each_outcome(_work, list(jobs.values()), workers, scheduler):
        label = order[index]
        try:
            if isinstance(outcome, BaseException):
                raise outcome
            status, rows = "done", _keep(out / stems[label], jobs[label], *outcome)
        except Exception as error:
            status, rows = "failed", _failure(error)
        settle(label, status, rows)
    table = pd.DataFrame([row for label in labels for row in found[label]])
    later = sorted(table.columns, key=lambda name: name == "caveats" or name.endswith("_known"))
    table = table.reindex(columns=list(dict.fromkeys([*_COLUMNS, *later])))
    write_outputs(out, {"summary": table})
    return table


def _labels(studies: Sequence[str | Path | Study]) -> list[str]:
    """Each study's name. Those that share one are told apart by their paths, or numbered."""

    def name(study: str | Path | Study) -> str:
        if isinstance(study, Study):
            return study.name
        path = Path(study).absolute()
        file = path.suffix == ".toml"
        return (path.parent.name if path.stem == "study" else path.stem) if file else path.name

    names = [name(study) for study in studies]
    return [
        own if names.count(own) == 1 else f"{own}-{i}" if isinstance(study, Study) else str(study)
        for i, (own, study) in enumerate(zip(names, studies, strict=True), 1)
    ]


def _loaded(given: str | Path | Study) -> Study:
    return given if isinstance(given, Study) else load_study(given)


def _work(job: _Job) -> tuple[dict[str, bytes], Rows]:
    fit = fit_problems(job.study, job.problems, job.sampling, progress=False)
    rows = {
        row["analyte"]: {key: row[key] for key in ("analyte", "converged", "synthetic", "caveats")}
        | {"message": " ".join(fit.caveats(row["analyte"]))}
        for row in fit.diagnostics.to_dict("records")
    }
    for row in fit.parameters.to_dict("records"):
        if kinetic([name := row["parameter"]]):
            rows[row["analyte"]][name] = row["median"]
            for key in ("lower", "upper", "unit", "verdict", "known"):
                rows[row["analyte"]][f"{name}_{key}"] = row[key]
    with tempfile.TemporaryDirectory() as folder:
        files = (write_fit if job.fit_only else write_results)(fit, folder, command=job.command)
        contents = {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}
    return contents, list(rows.values())


def _keep(folder: Path, job: _Job, contents: Mapping[str, bytes], rows: Rows) -> Rows:
    checksums = {name: sha256(data).hexdigest() for name, data in contents.items()}
    receipt = {"fingerprint": job.fingerprint(), "files": checksums, "rows": rows}
    with staged(folder, RESULT_FILES) as new:
        for name, data in {**contents, _RECEIPT: json.dumps(receipt).encode()}.items():
            (new / name).parent.mkdir(exist_ok=True)
            (new / name).write_bytes(data)
    return rows


def _finished(folder: Path, job: _Job) -> Rows:
    """The rows of an earlier run of the same job, if all its files are as it left them."""
    try:
        receipt = json.loads((folder / _RECEIPT).read_bytes())
        whole = receipt["fingerprint"] == job.fingerprint() and all(
            sha256((folder / name).read_bytes()).hexdigest() == checksum
            for name, checksum in receipt["files"].items()
        )
        return receipt["rows"] if whole else []
    except (OSError, ValueError, KeyError, TypeError):
        return []


def _failure(error: BaseException) -> Rows:
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return [{"message": " ".join(f"{kind}{error}".split())}]
