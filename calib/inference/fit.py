"""A finished fit, and its file."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
import pandas as pd
import xarray as xr

from calib import store
from calib.files import staged
from calib.formatting import number
from calib.inference import statements
from calib.kinetics.exposure import Array
from calib.model.error_models import ERROR_MODELS
from calib.model.joint_prior import JointPrior
from calib.model.problem import Problem, chunks
from calib.sampling.sampler import Sampling
from calib.study.analytes import choose
from calib.study.json_form import Numbers, study_from_json, study_to_json
from calib.study.parameters import KINETIC
from calib.study.priors import Prior
from calib.study.study import Study

KIND = "field"
Rows = Sequence[Mapping[str, Any]]


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The posterior of a study. Get one from ``fit`` or ``load_fit``.

    ``posterior`` has the dimensions chain, draw, analyte and, for a site's own values, site.
    A value that an analyte or site lacks is NaN.
    """

    study: Study
    posterior: xr.Dataset
    sample_stats: xr.Dataset
    sampling: Sampling
    versions: Mapping[str, str]
    _problems: Mapping[str, Problem]
    _parameters: Rows
    _diagnostics: Rows

    def __post_init__(self) -> None:
        for variable in self.posterior.data_vars.values():
            variable.values.flags.writeable = False

    @property
    def analytes(self) -> tuple[str, ...]:
        """The analytes that were fitted."""
        return tuple(self._problems)

    @property
    def parameters(self) -> pd.DataFrame:
        """The table of parameters.csv. Intervals are 95% and equal-tailed."""
        return pd.DataFrame(self._parameters)

    @property
    def diagnostics(self) -> pd.DataFrame:
        """The table of diagnostics.csv."""
        return pd.DataFrame(self._diagnostics)

    @property
    def priors(self) -> pd.DataFrame:
        """The priors that were used, with their sources."""
        return prior_table(self._problems)

    @property
    def converged(self) -> bool:
        """Whether every analyte has R-hat ≤ 1.01, ESS ≥ 400 and no divergences."""
        return all(row["converged"] for row in self._diagnostics)

    def rates(self, analyte: str) -> xr.Dataset:
        """One analyte's draws, without the variables and sites that it lacks."""
        problem = problem_of(self, analyte)
        sites = [site.name for site in problem.sites]
        own = self.posterior.sel(analyte=problem.analyte, site=sites, drop=True)
        return own[[name for name, draws in own.items() if not np.isnan(draws.values).all()]]

    def statements(self, analyte: str) -> list[str]:
        """What the data do and do not tell about an analyte, in plain words."""
        return statements.statements(*_rows(self, analyte))

    def caveats(self, analyte: str) -> list[str]:
        """The warnings that go with any result drawn from an analyte's fit."""
        return statements.caveats(*_rows(self, analyte))

    def log_likelihood(self, analyte: str) -> xr.DataArray:
        """Each calibration reading's log density, on the data's own scale."""
        problem = problem_of(self, analyte)
        parts = chunks(draws_of(self, analyte), len(problem.y))
        flat = np.concatenate([problem.log_likelihood(part) for part in parts])
        shape = (self.sampling.chains, self.sampling.draws, -1)
        return xr.DataArray(flat.reshape(shape), dims=("chain", "draw", "reading"))

    def save(self, path: str | Path) -> Path:
        """Write to a ``.nc`` file, or to posterior.nc in a folder. Returns the file."""
        file = Path(path) if Path(path).suffix == ".nc" else Path(path) / store.FILE_NAME
        numbers = Numbers()
        meta = {
            "study": json.loads(study_to_json(self.study, numbers)),
            "sampling": asdict(self.sampling),
            "versions": dict(self.versions),
            "models": {name: describe(problem) for name, problem in self._problems.items()},
            "parameters": self._parameters,
            "diagnostics": self._diagnostics,
        }
        with staged(file.parent) as folder:
            store.write_groups(folder / file.name, KIND, meta, _groups(self, numbers))
        return file

    def __repr__(self) -> str:
        rates = self._rate_table().to_string(index=False)
        return "\n".join([self._headline(), rates])

    def _repr_html_(self) -> str:
        return f"<p>{escape(self._headline())}</p>{self._rate_table().to_html(index=False)}"

    def _headline(self) -> str:
        state = "converged" if self.converged else "NOT CONVERGED"
        synthetic = ", synthetic data" * any(row["synthetic"] for row in self._diagnostics)
        size = f"{self.sampling.chains} × {self.sampling.draws} draws"
        return f"Fit of {self.study.title} ({size}, {state}{synthetic}), with 95% intervals"

    def _rate_table(self) -> pd.DataFrame:
        table = self.parameters[self.parameters["parameter"].isin(KINETIC)]
        numbers = {name: table[name].map(number) for name in ("median", "lower", "upper")}
        return table.assign(**numbers)[["analyte", "parameter", "unit", *numbers, "verdict"]]


def load_fit(path: str | Path) -> Fit:
    """Open a saved fit from its folder or its posterior.nc. No input file is needed."""
    meta, groups = store.read_groups(path, KIND, ("posterior", "sample_stats", "study_data"))
    try:
        study = study_from_json(json.dumps(meta["study"]), groups["study_data"]["numbers"].values)
        problems = {
            analyte: Problem.of(
                study,
                analyte,
                ERROR_MODELS[model["error"]],
                {name: Prior.model_validate(prior) for name, prior in model["priors"].items()},
                model["joint"] and JointPrior.model_validate(model["joint"]),
            )
            for analyte, model in meta["models"].items()
        }
        return Fit(
            study,
            groups["posterior"],
            groups["sample_stats"],
            Sampling(**meta["sampling"]),
            meta["versions"],
            problems,
            meta["parameters"],
            meta["diagnostics"],
        )
    except (KeyError, TypeError, ValueError) as error:
        raise store.damaged(store.locate(path)) from error


def problem_of(fit: Fit, analyte: str) -> Problem:
    """The data, error model and priors behind one analyte's posterior."""
    return fit._problems[choose(analyte, fit.analytes)[0]]


def marks_of(fit: Fit, analyte: str) -> dict[str, bool]:
    """The columns that say what a result rests on."""
    parameters, diagnostics = _rows(fit, analyte)
    marks = {key: bool(diagnostics[key]) for key in ("synthetic", "converged")}
    return marks | {"prior_driven": bool(statements.prior_driven(parameters))}


def draws_of(fit: Fit, analyte: str) -> dict[str, Array]:
    """One analyte's draws, chain after chain: (draws,) or (draws, calibration sites)."""
    rates = fit.rates(analyte)
    return {str(name): x.values.reshape(-1, *x.shape[2:]) for name, x in rates.items()}


def prior_table(problems: Mapping[str, Problem]) -> pd.DataFrame:
    """A row for each prior of each analyte."""
    return pd.DataFrame(
        {"analyte": analyte, "parameter": name, "prior": str(prior), "source": prior.source}
        for analyte, problem in problems.items()
        for name, prior in problem.priors.items()
    )


def _rows(fit: Fit, analyte: str) -> tuple[dict[str, Any], Any]:
    name = problem_of(fit, analyte).analyte
    parameters = {row["parameter"]: row for row in fit._parameters if row["analyte"] == name}
    return parameters, next(row for row in fit._diagnostics if row["analyte"] == name)


def describe(problem: Problem) -> dict[str, Any]:
    """What a problem adds to its study, as plain data."""
    return {
        "error": problem.noise.name,
        "priors": {name: p.model_dump(exclude_none=True) for name, p in problem.priors.items()},
        "joint": problem.joint and problem.joint.model_dump(),
    }


def _groups(fit: Fit, numbers: Numbers) -> Iterator[tuple[str, xr.Dataset]]:
    """One analyte's log-likelihood at a time, since together they can outgrow memory."""
    yield "posterior", fit.posterior
    yield "sample_stats", fit.sample_stats
    yield "study_data", xr.Dataset({"numbers": ("number", numbers.array())})
    observed = xr.Dataset()
    for analyte, problem in fit._problems.items():
        # netCDF reserves the slash, and separates the names of coordinates by spaces.
        label = re.sub(r"[%/\s]", lambda match: quote(match[0], safe=""), analyte)
        name, dim = f"tissue_{label}", f"reading_{label}"
        density = fit.log_likelihood(analyte).astype("float32").rename(reading=dim)
        coords = {axis: fit.posterior[axis].values for axis in ("chain", "draw")}
        yield "log_likelihood", xr.Dataset({name: density}, coords)
        sites = np.array([site.name for site in problem.sites], dtype=object)[problem.site_index]
        observed[name] = dim, problem.y
        columns = {"site": sites, "time": problem.time, "censored": problem.censored}
        observed.coords.update({f"{key}_{label}": (dim, x) for key, x in columns.items()})
    yield "observed_data", observed
