"""Made tests/data/recorded, at commit 899fd66. It reaches into that commit, and runs only there.

PyTensor itself gives the log density and its gradient. The saved fits are no posteriors: their
draws are the parameters at the same fixed points, so nothing is sampled.
"""

import json
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import recorded_studies
import xarray as xr

import calib
from calib.inference import calibrate
from calib.inference.judging.evidence import Evidence
from calib.inference.posterior import sampled_names
from calib.model.prior_draws import complete
from calib.sampling.sampler import Sampling, no_c_compiler

OUT = Path(__file__).parents[1] / "data" / "recorded"
CHECKS = {"analyte": "Cd", "converged": True, "synthetic": True, "caveats": "synthetic"}
CHECKS |= {"share_error": 0.05, "routes_separable": True}


def listed(values):
    """Twelve digits, with text for what JSON has no number for."""
    return [float(f"{x:.12g}") if np.isfinite(x) else str(x) for x in np.ravel(values)]


def evaluated(model, count, width):
    """Points about the start, with the density, gradient and named variables at each."""
    import pytensor

    free, rng = model.value_vars, np.random.default_rng(0)
    named = [v for v in (*model.free_RVs, *model.deterministics) if v.name != "curve"]
    # PyTensor cannot add more than 32 terms at once without a compiler.
    logp = sum(term.sum() for term in model.logp(sum=False))
    outputs = [logp, *pytensor.grad(logp, free), *model.replace_rvs_by_values(named)]
    mode = pytensor.compile.Mode(linker="py", optimizer="merge")
    function, start = pytensor.function(free, outputs, mode), model.initial_point()
    points, values = [], []
    for _ in range(count):
        at = {v.name: start[v.name] + rng.uniform(-width, width, start[v.name].shape) for v in free}
        at = {name: np.round(x, 3) for name, x in at.items()}
        density, *rest = function(*at.values())
        points.append(
            {
                "at": {name: x.tolist() for name, x in at.items()},
                "log density": listed(density)[0],
                "gradient": {name: listed(x) for name, x in zip(at, rest, strict=False)},
            }
        )
        values.append({v.name: x for v, x in zip(named, rest[len(free) :], strict=True)})
    return points, {name: np.array([each[name] for each in values]) for name in values[0]}


def fit_at(study, problem, values):
    values = complete(problem, {name: values[name] for name in sampled_names(problem)})
    sampling = Sampling(draws=len(values["sigma"]), chains=1)
    posterior = calibrate._posterior({"Cd": problem}, {"Cd": values}, sampling)
    evidence = Evidence(problem, values, sampling, [], CHECKS)
    return calib.Fit(study, posterior, xr.Dataset(), sampling, {}, {"Cd": evidence})


def main(folder):
    # The earlier fit's own draws stand in for its refits, which no recorded value depends on.
    Evidence._refit = lambda self, key, problem: self.refits.setdefault(key, self.values)
    study = recorded_studies.study("growth-with-sd")
    values = evaluated(calib.build_model(study), 100, 0.5)[1]
    earlier = fit_at(study, calibrate.pose_all(study)["Cd"], values)
    assert earlier._evidence["Cd"].moves
    earlier.save(folder / f"{recorded_studies.EARLIER}.nc")
    for name in recorded_studies.CASES:
        study = recorded_studies.study(name, folder)
        points, values = evaluated(calib.build_model(study), 10, 0.7)
        problem = calibrate.pose_all(study)["Cd"]
        file = fit_at(recorded_studies.study(name), problem, values).save(folder / f"{name}.nc")
        results = recorded_studies.results(name, calib.load_fit(file))
        rows = [f"{json.dumps(key)}: {json.dumps(listed(x))}" for key, x in results.items()]
        parts = ",\n".join(map(json.dumps, points[:3])), ",\n".join(rows)
        text = '{{"points": [\n{}\n], "results": {{\n{}\n}}}}\n'.format(*parts)
        (OUT / f"{name}.json").write_text(text, encoding="utf-8")
        print(name, flush=True)
    with zipfile.ZipFile(OUT / "fits.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for file in sorted(folder.glob("*.nc")):
            archive.write(file, file.name)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, no_c_compiler():
        main(Path(scratch))
