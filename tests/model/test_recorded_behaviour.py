"""Across the options, the model gives what it gave when the record was made."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from model import recorded_studies

import calib
from calib.sampling.density import TapeDensity
from calib.sampling.pytensor_flags import no_c_compiler

RECORD = Path(__file__).parents[1] / "data" / "recorded"
TOLERANCE = 1e-8


@pytest.fixture(scope="module")
def fits(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recorded")
    with zipfile.ZipFile(RECORD / "fits.zip") as archive:
        archive.extractall(folder)
    return folder


def recorded(name):
    return json.loads((RECORD / f"{name}.json").read_text(encoding="utf-8"))


def tape_of(model, shapes):
    """The log density as it is sampled. An operation that the tape lacks is an error here."""
    from calib.sampling.recorder import record

    free = {value: shapes[value.name] for value in model.value_vars}
    tape = record([model.logp()], free, {}, model.check_bounds)[0]
    return TapeDensity(np.empty(0), {}, tape, tape)


@pytest.mark.parametrize("name", recorded_studies.CASES)
def test_every_option_stays_on_the_tape_with_its_log_density_and_gradient(name, fits):
    points = recorded(name)["points"]
    with no_c_compiler():
        model = calib.build_model(recorded_studies.study(name, fits))
        free = [value.name for value in model.value_vars]
        assert sorted(free) == sorted(points[0]["at"])
        density = tape_of(model, {key: np.shape(x) for key, x in points[0]["at"].items()})
    for point in points:
        value, gradient = density(np.hstack([point["at"][key] for key in free]))
        assert value == pytest.approx(point["log density"], rel=TOLERANCE)
        expected = np.hstack([point["gradient"][key] for key in free])
        assert gradient == pytest.approx(expected, rel=TOLERANCE, abs=TOLERANCE)


@pytest.mark.parametrize("name", recorded_studies.CASES)
def test_curves_steady_states_and_thresholds_at_fixed_draws(name, fits):
    found = recorded_studies.results(name, calib.load_fit(fits / f"{name}.nc"))
    for key, values in recorded(name)["results"].items():
        expected = np.array(values, dtype=float)
        assert found[key] == pytest.approx(expected, rel=TOLERANCE, abs=1e-13, nan_ok=True), key
