"""Installs calib into .venv beside this file, then runs it or its tests.

    python bootstrap.py app studies    the workbench, in your browser
    python bootstrap.py run jiulong    any calib command
    python bootstrap.py test           the tests; further arguments, such as --slow, go to pytest

It needs only Python 3.11 or newer. CALIB_VENV names another folder for the environment.
"""

import hashlib
import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent


def usable(folder: Path) -> bool:
    """Whether this user can install into a folder, which is created if need be."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (probe := folder / f"probe-{os.getpid()}").touch()
        probe.unlink()
    except OSError:
        return False
    # Code is run from here, so it must not be a folder that someone else made.
    return os.name == "nt" or folder.lstat().st_uid == os.getuid()


def environment() -> Path:
    """.venv, or if this folder is read-only, one in the home folder or the temporary folder."""
    if chosen := os.environ.get("CALIB_VENV"):
        return Path(chosen).absolute()
    home = os.path.expanduser("~")  # noqa: PTH111
    name = f"calib-venv-{hashlib.sha256(os.fsencode(f'{ROOT}{home}')).hexdigest()[:8]}"
    cache = os.environ.get("LOCALAPPDATA") or Path(home, ".cache")
    for folder in (ROOT / ".venv", Path(cache, name), Path(tempfile.gettempdir(), name)):
        if usable(folder):
            return folder
    sys.exit("No folder can be written. Name one for calib's libraries in CALIB_VENV.")


def prepare(extras: str) -> Path:
    """The environment's Python, installing only when the requirements have changed."""
    folder = environment()
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    wanted = hashlib.sha256(os.fsencode(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    receipt = folder / f"installed-{wanted[:16]}{extras.strip('[]')}"
    if not receipt.exists():
        print(f"Installing calib into {folder}. This takes a few minutes, once.", flush=True)
        if not python.exists():
            try:
                venv.create(folder, with_pip=True, symlinks=os.name != "nt")
            except (OSError, subprocess.CalledProcessError) as error:
                python.unlink(missing_ok=True)
                sys.exit(f"{error}\nName another folder in CALIB_VENV, or install python3-venv.")
        install = [str(python), "-m", "pip", "install", "--quiet", "--editable", f".{extras}"]
        if subprocess.call(install, cwd=ROOT):
            sys.exit("The installation failed. Check the network, then run this again.")
        receipt.touch()
    return python


def main(arguments: list[str]) -> int:
    sys.stdout.reconfigure(errors="backslashreplace")
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("calib needs Python 3.11 or newer.")
    if arguments[:1] == ["test"]:
        return subprocess.call([prepare("[dev]"), "-m", "pytest", *arguments[1:]], cwd=ROOT)
    return subprocess.call([prepare(""), "-m", "calib", *arguments])


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
