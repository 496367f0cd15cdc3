"""One open page: what it is about, and what it has to tell its user."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from htmltools import TagChild

from calib.app.confinement import Keys
from calib.app.pictures import Pictures
from calib.app.settings_file import SettingsFile, changed_outside, mark, put, value_at
from calib.app.worker import Job, Worker
from calib.app.workspace import StudyFolder, open_study
from calib.errors import Finding

Fields = Mapping[str, Any]


@dataclass(frozen=True)
class Workbench:
    """What all pages share."""

    root: Path
    worker: Worker = field(default_factory=Worker)
    pictures: Pictures = field(default_factory=Pictures)


@dataclass(frozen=True)
class Go:
    """An action's wish to open another page."""

    address: str


def address(study: str, step: str) -> str:
    return "./?" + urlencode({"study": study, "step": step})


@dataclass
class Visit:
    """``said`` holds the outcome of the last thing done, by the id of its control."""

    bench: Workbench
    study: str
    said: dict[str, tuple[Finding, ...]] = field(default_factory=dict)
    # What this page has saved, which it may be about to change again before it is redrawn.
    _saved: dict[tuple[str, Keys], str] = field(default_factory=dict)

    @cached_property
    def folder(self) -> StudyFolder:
        return open_study(self.bench.root, self.study)

    def link(self, step: str) -> str:
        return address(self.study, step)

    def download(self, file: str = "", **more: str) -> str:
        return "download?" + urlencode({"study": self.study, "file": file, **more})

    def job(self, kind: str) -> Job | None:
        return self.bench.worker.jobs.get((self.study, kind))

    def file(self, name: str) -> SettingsFile:
        folder = self.folder
        return {"study": folder.settings, "choices": folder.choices, "plan": folder.plan}[name]

    def save(self, file: str, keys: Keys, value: Any, seen: str) -> None:
        """Change a setting, unless it is no longer what the page showed."""
        settings = self.file(file)
        with settings.editing() as document:
            now = mark(value_at(document.unwrap(), keys))
            if file != "choices" and now not in (seen, self._saved.get((file, keys))):
                raise changed_outside(f"{settings.path.name}, {'.'.join(keys)}")
            put(document, keys, value)
        self._saved[file, keys] = mark(value)


# An action takes a form's fields. It may give a sentence to show beside the form.
Action = Callable[[Visit, Fields], str | Go | None]
ACTIONS: dict[str, Action] = {}


def action(function: Action) -> Action:
    """Let forms call a function."""
    ACTIONS[action_name(function)] = function
    return function


def action_name(function: Action) -> str:
    return f"{function.__module__.rpartition('.')[2]}.{function.__name__}"


def identity(*parts: Any) -> str:
    """An element's id, from names that may hold any text."""
    return "c" + mark(json.dumps(parts, default=str))[:10]


@dataclass(frozen=True)
class Page:
    """``view`` gives the whole page from what is on the disk, and changes nothing."""

    title: str
    view: Callable[[Visit], TagChild]
    receive: Callable[[Visit, str, Path], str | Go] | None = None
