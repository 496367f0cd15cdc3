"""What can be simulated here of Windows laptops, locked-down accounts and containers."""

import io
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import synthetic as syn

import bootstrap
import calib
from calib.batch import pool
from calib.cli.terminal import use_any_console
from calib.folders import transaction

STUDY = Path(__file__).parents[1] / "data" / "format-1-study"


@pytest.mark.slow
def test_a_run_with_no_home_an_old_code_page_and_chinese_paths(tmp_path):
    folder = shutil.copytree(STUDY, tmp_path / "九龙江 O'Neil 2026")
    (tmp_path / "file").touch()
    # Below a file, nobody can write: not even root, who ignores permissions.
    nowhere = str(tmp_path / "file" / "home")
    ours = ("XDG_", "PYTENSOR", "MPL", "CALIB_CACHE")
    env = {name: value for name, value in os.environ.items() if not name.startswith(ours)}
    env |= dict.fromkeys(("HOME", "USERPROFILE", "LOCALAPPDATA"), nowhere)
    env |= {"PYTHONIOENCODING": "cp1252", "TMPDIR": str(tmp_path)}
    env["PYTHONPATH"] = str(Path(calib.__file__).parents[1])
    # This names each file that would be opened in the system's own code page.
    command = [sys.executable, "-X", "warn_default_encoding", "-m", "calib", "run", str(folder)]
    done = subprocess.run([*command, "--out", "结果 1"], cwd=folder, env=env, capture_output=True)
    said = done.stderr.decode()
    assert done.returncode == 0, said
    assert "Traceback" not in said and "MPLCONFIGDIR" not in said
    ours = str(Path(calib.__file__).parent)
    assert not [line for line in said.splitlines() if line.startswith(ours)]
    assert "µg/L" in done.stdout.decode() and "结果 1" in done.stdout.decode()
    assert calib.load_fit(folder / "结果 1").converged


@pytest.mark.parametrize(
    ("encoding", "expected"), [("cp1252", r"\u9549 <= 2 µg"), ("gbk", "镉 ≤ 2 ug")]
)
def test_a_console_gets_the_nearest_that_it_can_show(encoding, expected, monkeypatch):
    class Console(io.BytesIO):
        def isatty(self):
            return True

    with monkeypatch.context() as patch:
        for name in ("stdout", "stderr"):
            patch.setattr(sys, name, io.TextIOWrapper(Console(), encoding))
        use_any_console()
        print("镉 ≤ 2 µg", end="", flush=True)
        shown = sys.stdout.buffer.getvalue()
    assert shown.decode(encoding) == expected


def held(monkeypatch, method, file, times=10**6):
    """Windows refuses to move or write a file that Excel has open."""
    real, refusals = getattr(Path, method), iter(range(times))

    def refuse(path, *args, **options):
        if path.absolute() == file.absolute() and next(refusals, None) is not None:
            raise PermissionError(13, "It is being used by another process")
        return real(path, *args, **options)

    monkeypatch.setattr(Path, method, refuse)
    monkeypatch.setattr(transaction.time, "sleep", lambda seconds: None)


def test_a_result_open_in_excel_is_named_before_any_sampling(cli, monkeypatch):
    Path("out").mkdir()
    Path("out/parameters.csv").write_bytes(b"earlier")
    held(monkeypatch, "open", Path("out/parameters.csv"))
    done = cli("run", STUDY, "--out", "out")
    assert done.code == 2 and "Sampling" not in done.err
    assert "parameters.csv: Cannot write" in done.err and "Close any program" in done.err


def test_a_result_opened_during_the_run_loses_neither_old_nor_new(small_fit, tmp_path, monkeypatch):
    names = ("diagnostics.csv", "parameters.csv", "posterior.nc", "run.json")
    for name in names:
        (tmp_path / name).write_bytes(b"earlier")
    held(monkeypatch, "replace", tmp_path / "parameters.csv")
    with pytest.raises(calib.InputError, match=r"parameters.csv: .* new ones are in .*new-results"):
        calib.write_fit(small_fit, tmp_path)
    assert {(tmp_path / name).read_bytes() for name in names} == {b"earlier"}
    assert calib.load_fit(tmp_path / "new-results").posterior.equals(small_fit.posterior)


def test_a_file_held_for_a_moment_is_waited_for(small_fit, tmp_path, monkeypatch):
    (tmp_path / "parameters.csv").write_bytes(b"earlier")
    held(monkeypatch, "replace", tmp_path / "parameters.csv", times=2)
    calib.write_fit(small_fit, tmp_path)
    assert "ku" in set(pd.read_csv(tmp_path / "parameters.csv")["parameter"])


def test_names_that_windows_forbids_or_confuses_get_their_own_folders(tmp_path):
    names = ["North", "north", "CON", 'a:b?"', "bay."]
    sites = {name: syn.site(syn.scattered(syn.curve())) for name in names}
    studies = [syn.study(sites if name == "CON" else None, name=name) for name in names]
    quick = {"draws": 10, "tune": 30, "chains": 1, "progress": False}
    table = calib.run_batch(studies, tmp_path, workers=1, fit_only=True, **quick)
    assert table["folder"].tolist() == ["North", "north-2", "CON_", "a_b", "bay"]
    assert list(calib.load_fit(tmp_path / "CON_").posterior["site"]) == names


def test_a_limit_on_cores_holds_for_batches_and_chains(small_fit, monkeypatch):
    import nutpie

    # loky reads this beside a container's quota, and takes the least.
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    assert len({pid for _, pid in pool.each_outcome(lambda _: os.getpid(), range(8))}) == 1
    real, cores = nutpie.sample, set()
    monkeypatch.setattr(nutpie, "sample", lambda *a, **k: cores.add(k["cores"]) or real(*a, **k))
    calib.fit(small_fit.study, draws=10, tune=30, progress=False)
    assert cores == {1}


def test_arviz_leaves_no_stamp_for_processes_to_race_on(tmp_path):
    code = "from calib.sampling.arviz_generations import arviz; arviz()"
    env = os.environ | {"XDG_CACHE_HOME": str(tmp_path)}
    # With a folder in its place, writing the shared stamp fails as it does for a race's loser.
    (tmp_path / "arviz" / "daily_warning.tmp").mkdir(parents=True)
    subprocess.run([sys.executable, "-c", code], env=env, check=True)


def test_a_read_only_copy_installs_elsewhere(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.delenv("CALIB_VENV", raising=False)
    monkeypatch.setattr(bootstrap, "ROOT", tmp_path / "file")
    monkeypatch.setattr(bootstrap.tempfile, "tempdir", str(tmp_path / "temporary"))
    for cache, expected in (("cache", "cache"), ("file", "temporary")):
        monkeypatch.setenv("LOCALAPPDATA", str(tmp_path / cache))
        assert bootstrap.environment().parent == tmp_path / expected
