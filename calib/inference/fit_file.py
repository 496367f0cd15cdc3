"""What a fit's posterior.nc holds."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
import xarray as xr
from pydantic import TypeAdapter

from calib import store
from calib.inference.arviz_form import about_readings, log_likelihood
from calib.inference.judging.evidence import Evidence
from calib.model.joint_prior import JointPrior
from calib.model.problem import Problem
from calib.sampling.sampler import Sampling
from calib.study.description.assembly import describe
from calib.study.description.description import Description
from calib.study.description.specification import Specification
from calib.study.json_form import Numbers, study_from_json, study_to_json
from calib.study.priors import Prior
from calib.study.study import Study

KIND = "field"
_DESCRIPTION = TypeAdapter(Description)


def write(
    file: Path,
    study: Study,
    posterior: xr.Dataset,
    stats: xr.Dataset,
    sampling: Sampling,
    versions: Mapping[str, str],
    evidence: Mapping[str, Evidence],
) -> None:
    """Write the fields of a ``Fit`` straight into ``file``."""
    numbers = Numbers()

    def kept(values: Mapping[str, Any]) -> dict[str, Any]:
        return {name: numbers.add(x.ravel()) | {"shape": x.shape} for name, x in values.items()}

    meta = {
        "study": json.loads(study_to_json(study, numbers)),
        "sampling": asdict(sampling),
        "versions": dict(versions),
        "models": {name: saved_model(each.problem) for name, each in evidence.items()},
        "parameters": [row for each in evidence.values() for row in each.parameters],
        "diagnostics": [each.checks for each in evidence.values()],
        "densities": {name: each.density for name, each in evidence.items()},
        "refits": {
            name: {key: kept(values) for key, values in each.refits.items()}
            for name, each in evidence.items()
        },
    }

    def groups() -> Iterator[tuple[str, xr.Dataset]]:
        yield "posterior", posterior
        yield "sample_stats", stats
        yield "study_data", xr.Dataset({"numbers": ("number", numbers.array())})
        yield from _readings(posterior, evidence)

    store.write_groups(file, KIND, meta, groups())


def read(path: str | Path) -> tuple[Any, ...]:
    """The fields of a ``Fit``."""
    meta, groups = store.read_groups(path, KIND, ("posterior", "sample_stats", "study_data"))
    try:
        numbers, sampling = groups["study_data"]["numbers"].values, Sampling(**meta["sampling"])
        study, evidence = study_from_json(json.dumps(meta["study"]), numbers), {}
        for name, model in meta["models"].items():
            joint = model["joint"] and JointPrior.model_validate(model["joint"])
            problem = Problem.of(study, _description(study, name, model), joint)
            refits: Any = {
                key: {
                    k: numbers[x["at"] :][: x["count"]].reshape(x["shape"]) for k, x in kept.items()
                }
                for key, kept in meta["refits"].get(name, {}).items()
            }
            rows = [row for row in meta["parameters"] if row["analyte"] == name]
            (checks,) = (row for row in meta["diagnostics"] if row["analyte"] == name)
            values = flat_draws(groups["posterior"], problem)
            density = meta["densities"].get(name, "tape")
            evidence[name] = Evidence(problem, values, sampling, rows, checks, refits, density)
        draws = groups["posterior"], groups["sample_stats"]
        return study, *draws, sampling, meta["versions"], evidence
    except (KeyError, TypeError, ValueError) as error:
        raise store.damaged(store.locate(path)) from error


def own_draws(posterior: xr.Dataset, problem: Problem) -> xr.Dataset:
    """One analyte's draws, without the variables and sites that it lacks."""
    own = posterior.sel({"analyte": problem.analyte, **problem.coords}, drop=True)
    return own[[name for name, draws in own.items() if not np.isnan(draws.values).all()]]


def flat_draws(posterior: xr.Dataset, problem: Problem) -> dict[str, Any]:
    """The same, chain after chain."""
    own = own_draws(posterior, problem)
    return {str(name): x.values.reshape(-1, *x.shape[2:]) for name, x in own.items()}


def saved_model(problem: Problem) -> dict[str, Any]:
    """What a problem adds to its study, as plain data."""
    return {
        "description": _DESCRIPTION.dump_python(problem.model, mode="json"),
        "joint": problem.joint and problem.joint.model_dump(),
    }


def _description(study: Study, analyte: str, saved: Mapping[str, Any]) -> Description:
    if "description" in saved:
        return _DESCRIPTION.validate_python(saved["description"])
    # Formats 1 and 2 hold the error model and every prior. Stating those leaves no default open.
    priors = {name: Prior.model_validate(prior) for name, prior in saved["priors"].items()}
    settings = study.options.model.model_copy(update={"error": saved["error"]})
    return describe(replace(Specification.of(study, analyte), settings=settings, priors=priors))


def _readings(
    posterior: xr.Dataset, evidence: Mapping[str, Evidence]
) -> Iterator[tuple[str, xr.Dataset]]:
    """One analyte's log-likelihood at a time, since together they can outgrow memory."""
    observed, coords = xr.Dataset(), {axis: posterior[axis].values for axis in ("chain", "draw")}
    for analyte, each in evidence.items():
        # netCDF reserves the slash, and separates the names of coordinates by spaces.
        label = re.sub(r"[%/\s]", lambda match: quote(match[0], safe=""), analyte)
        name, dim = f"tissue_{label}", f"reading_{label}"
        density = log_likelihood(each).astype("float32").rename(reading=dim)
        yield "log_likelihood", xr.Dataset({name: density}, coords)
        observed[name] = dim, each.problem.y
        columns = about_readings(each.problem)
        observed.coords.update({f"{key}_{label}": (dim, x) for key, x in columns.items()})
    yield "observed_data", observed
