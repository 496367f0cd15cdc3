"""What a folder holds, and copies of the synthetic cases."""

import shutil
from pathlib import Path

DATA = Path(__file__).parents[1] / "data"
# Enough to converge on these small studies, so that nothing is retried.
QUICK = ("--chains", 2, "--draws", 600, "--tune", 400)


def files(folder="."):
    """Each file's bytes, by its path from the folder."""
    found = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in found}


def copy_case(name, to="."):
    shutil.copytree(DATA / "cases" / "files" / name, to, dirs_exist_ok=True)
    return files(to)
