import os
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import pytest
from report import made_up

import calib
from calib.cli import main


@pytest.fixture
def outside():
    """Other people's measurements, which are not ours to ship."""
    folder = os.environ.get("CALIB_OUTSIDE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("CALIB_OUTSIDE_DATA is not set")
    return Path(folder)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command line in this process, from an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*args):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(arg) for arg in args])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stop.value.code, out=out, err=err)

    return run


@pytest.fixture(scope="module")
def browser():
    """Playwright keeps an event loop running while it is open, so no file leaves it to the next."""
    from app import driver

    if not driver.CHROMIUM:
        pytest.skip("Chromium is not installed")
    with driver.chromium() as running:
        yield running


@pytest.fixture(scope="session")
def jiulong_fit():
    """The shipped study, with default settings."""
    return calib.fit(calib.load_study("jiulong"), progress=False)


@pytest.fixture(scope="session")
def paper_fit():
    """The published protocol, with enough draws to resolve a 5% quantile."""
    return calib.fit(calib.load_study("jiulong-paper"), draws=2500, progress=False)


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    """Gives the unconverged fit of a study in made_up.py, and its output folder."""

    @cache
    def get(name):
        fit, out = made_up.quick_fit(getattr(made_up, name)()), tmp_path_factory.mktemp(name)
        calib.write_results(fit, out)
        return fit, out

    return get


@pytest.fixture(scope="session")
def small_fit():
    """One analyte, one route and one site, with no limit."""
    return made_up.quick_fit(made_up.study())
