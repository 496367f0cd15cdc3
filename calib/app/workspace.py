"""The study folders that the workbench serves, and what is in each."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import count
from pathlib import Path

import calib
from calib.app.confinement import (
    check_paths,
    inside,
    is_inside,
    named_paths,
    safe_name,
    wholly_inside,
)
from calib.app.settings_file import SettingsFile
from calib.errors import Finding, InputError
from calib.files import datasets
from calib.study.loading.study_file import find_study

RESULTS, KEPT = "results", "kept-fits"
PLAN, PLAN_FILE, PROPOSAL = "plan", "plan.toml", "proposal"
Stamp = tuple[int, int, int] | None


def stamp(path: Path) -> Stamp:
    """Changes whenever the file does."""
    with suppress(OSError, ValueError):
        found = path.stat()
        return found.st_mtime_ns, found.st_size, found.st_ino
    return None


@dataclass(frozen=True)
class Checked:
    """What ``calib check`` says. There is no ``study`` if a finding is an error."""

    study: "calib.Study | None"
    findings: tuple[Finding, ...]


@dataclass(frozen=True)
class StudyFolder:
    """``name`` is the folder's path from ``root``, as a command run there would give it."""

    root: Path
    name: str

    @property
    def path(self) -> Path:
        return inside(self.root, self.root / self.name)

    @cached_property
    def settings(self) -> SettingsFile:
        return SettingsFile(self.root, find_study(self.path))

    @property
    def choices(self) -> SettingsFile:
        """What was typed on the pages that is no part of the study."""
        return SettingsFile(self.root, self.path / ".workbench" / "choices.toml")

    @property
    def plan(self) -> SettingsFile:
        return SettingsFile(self.root, self.path / PLAN / PLAN_FILE)

    @property
    def plan_summary(self) -> SettingsFile:
        return SettingsFile(self.root, self.choices.path.with_name("proposal.toml"))

    @property
    def title(self) -> str:
        with suppress(InputError):
            if title := self.settings.read().get("title"):
                return str(title)
        return self.path.name

    def output(self, *names: str) -> Path:
        """A folder to read results from, or write them to."""
        return wholly_inside(self.root, self.path.joinpath(*names))

    def inputs(self) -> list[Path]:
        """The study file, and all that it names under the root."""
        paths = [self.settings.path]
        with suppress(InputError):
            for _, text in named_paths(self.settings.read()):
                paths += [self.path / text, self.path / text / "posterior.nc"]
        return sorted(path for path in set(paths) if is_inside(self.root, path))

    def load(self) -> "calib.Study":
        check_paths(self.root, self.settings.path, self.settings.read())
        return calib.load_study(self.settings.path)

    def check(self) -> Checked:
        return _checked(self, tuple((path, stamp(path)) for path in self.inputs()))

    def fit(self, *names: str) -> "calib.Fit | None":
        """The latest fit, or that in another of the study's folders."""
        file = inside(self.root, self.path.joinpath(*names or [RESULTS], "posterior.nc"))
        return _opened(file, stamp(file)) if file.is_file() else None

    def is_stale(self, fit: "calib.Fit") -> bool:
        """Whether the study has changed since a fit of it."""
        study = self.check().study
        if study is None:
            return True
        return study.checksums != fit.study.checksums or study.options != fit.study.options


@lru_cache(8)
def _checked(folder: StudyFolder, _: object) -> Checked:
    try:
        study = folder.load()
    except InputError as error:
        return Checked(None, error.findings)
    return Checked(study, study.findings)


@lru_cache(4)
def _opened(file: Path, _: Stamp) -> "calib.Fit":
    return calib.load_fit(file)


def subfolders(root: Path, folder: Path) -> list[Path]:
    with suppress(OSError):
        shown = (path for path in sorted(folder.iterdir()) if not path.name.startswith("."))
        return [path for path in shown if is_inside(root, path) and path.is_dir()]
    return []


def studies(root: Path) -> Iterator[StudyFolder]:
    """The root, if it is a study, those up to two folders below it, and their plans' studies."""
    near = subfolders(root, root)
    for path in (root, *(each for top in near for each in (top, *subfolders(root, top)))):
        for place in (path, path / PLAN / PROPOSAL / "study"):
            with suppress(InputError):
                yield open_study(root, place.relative_to(root).as_posix())


def open_study(root: Path, name: str) -> StudyFolder:
    folder = StudyFolder(root, name)
    with suppress(InputError, OSError):
        hidden = any(part.startswith(".") for part in Path(name).parts)
        # calib's own examples are only ever copied.
        if not hidden and folder.path.is_dir() and not is_inside(datasets().resolve(), folder.path):
            file = folder.settings.path.name
            if file == "study.toml" or (file != PLAN_FILE and "sites" in folder.settings.text()):
                return folder
    raise InputError("There is no such study in the workbench's folder.", name[:80])


def unused_folder(root: Path, title: str) -> StudyFolder:
    """The place for a new study, which is not made yet."""
    base = safe_name("-".join(re.findall(r"\w+", title.lower()))) or "study"
    names = (f"{base}-{number}" if number > 1 else base for number in count(1))
    free = (n for n in names if not ((root / n).exists() or (root / n).is_symlink()))
    return StudyFolder(root, next(free))
