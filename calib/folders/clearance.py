"""Decides what becomes of each file that a write finds in its folder. Nothing is moved here."""

import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path, PurePosixPath

from calib.errors import Finding, InputError
from calib.files import inputs_so_far
from calib.folders.earlier_releases import unrecorded_results
from calib.folders.origin import Origin
from calib.folders.paths import SUPERSEDED, digest_of, parents_of, unused_name
from calib.folders.record import MAIN, RECORD, Result, read_record


class Clearance:
    """The way for some new files, given by name with their digests where those are known.

    ``leaving`` gives the new name of each file that must go, or None if it is simply replaced.
    It is in the order of moving.
    """

    def __init__(self, folder: Path, origin: Origin, job: str, arriving: Mapping[str, str]):
        self.folder, self.origin, self.job = folder, origin, job
        self.leaving: dict[str, str | None] = {}
        self._digest = cache(lambda name: digest_of(folder / name))
        recorded = read_record(folder)
        self._results = unrecorded_results(folder) if recorded is None else recorded
        self._owners = {name: result for result in self._results for name in result.files}
        self._marks = origin.marks(folder)
        self._shelves: dict[Result, str] = {}
        self._kept: dict[str, str] = {}
        self._arriving = arriving

        if recorded is None:
            self._make_room(RECORD)
        else:
            self.leaving[RECORD] = None
        for result in self._outdated():
            for name in result.files:
                if self._owner(name) is result:
                    self._retire(name, result)
        for name in arriving:
            self._make_room(name)

    def edited(self, prefix: str) -> list[str]:
        """The files under a subfolder that are the user's, or that the user has changed."""
        files = (path for path in sorted(self.folder.glob(f"{prefix}/*")) if path.is_file())
        return [path.name for path in files if not self._owner(f"{prefix}/{path.name}")]

    def records(self) -> dict[str, list[Result]]:
        """The new record of the folder, under "", and of each new folder in superseded/."""
        # A reopened fit does not know its study file, so it inherits what the record knew.
        same = [r.marks for r in self._results if r.is_of(self._marks) and not self.origin.file]
        marks = tuple(sorted(self._marks.union(*same)))
        origin = self.origin
        new = Result(origin.name, self.job, marks, origin.data, origin.analytes, self._arriving)
        records = {"": [new]}
        for result in self._results:
            staying, retired, shelved = {}, {}, {}
            for name, digest in result.files.items():
                target = self.leaving.get(name)
                if name not in self.leaving:
                    if os.path.lexists(self.folder / name) and name not in self._arriving:
                        staying[name] = digest
                elif target == f"{SUPERSEDED}/{name}":
                    retired[target] = digest
                elif target and name not in self._kept:
                    shelved[name] = digest
            shelf = self._shelves.get(result, result.shelf)
            records[""] += [
                replace(result, files=staying, shelf=shelf),
                replace(result, job=SUPERSEDED, files=retired, shelf=""),
            ]
            if shelved:
                there = records.setdefault(shelf, read_record(self.folder / shelf) or [])
                there.append(replace(result, files=shelved, shelf=""))
        return records

    def notices(self) -> list[Finding]:
        """What the user is told."""
        notices = [
            Finding(
                "warning",
                f"This file was not written by calib, or has been edited since, so it is kept as "
                f"{PurePosixPath(target).name}.",
                str(self.folder / name),
            )
            for name, target in self._kept.items()
        ]
        for shelf, result in {shelf: result for result, shelf in self._shelves.items()}.items():
            place = self.folder / shelf
            if not all(result.files.values()):
                problem = (
                    "Results of an earlier release cannot be checked for your edits, so those "
                    f"that are now replaced or out of date are kept in {place}."
                )
            else:
                what = f"another study, '{result.study}'" if result.study else "another analysis"
                problem = f"This folder held results of {what}. They are now in {place}."
            notices.append(Finding("warning", problem, str(self.folder)))
        return notices

    def _outdated(self) -> list[Result]:
        """The earlier results that this write makes out of date, or that are in its way."""
        owners = filter(None, map(self._owner, self._arriving))
        others = [frozenset(r.marks) for r in owners if r.marks and not r.is_of(self._marks)]
        outdated = []
        for result in self._results:
            if result.job in ("", SUPERSEDED):
                continue
            # Another study's results leave together, so that none is taken for this study's.
            displaced = any(result.is_of(marks) for marks in others)
            if (
                displaced
                or result.job == self.job
                or (self.job == MAIN and not self._holds(result))
            ):
                outdated.append(result)
        return outdated

    def _holds(self, result: Result) -> bool:
        """Whether a result that needs no fit is of the same data and analytes as the new fit."""
        shared = set(result.analytes) & set(self.origin.analytes)
        return result.data == self.origin.data and bool(shared)

    def _owner(self, name: str) -> Result | None:
        """The result that a file belongs to, unless it is the user's or has been edited."""
        result, digest = self._owners.get(name), self._digest(name)
        return result if result and digest and result.files[name] in ("", digest) else None

    def _is_replaceable(self, name: str, result: Result) -> bool:
        return bool(result.files[name]) and result.is_of(self._marks)

    def _retire(self, name: str, result: Result) -> None:
        """Take an outdated file of calib's out of the result's way."""
        if not self._is_replaceable(name, result):
            self._shelve(name, result)
        elif name in self._arriving:
            self._leave(name, None)
        else:
            self._make_room(f"{SUPERSEDED}/{name}")
            self._leave(name, f"{SUPERSEDED}/{name}")

    def _make_room(self, name: str) -> None:
        for parent in parents_of(name):
            if os.path.lexists(self.folder / parent) and not (self.folder / parent).is_dir():
                self._keep(parent)
        if not os.path.lexists(self.folder / name) or self._has_left(name):
            return
        result = self._owner(name)
        unchanged = self._digest(name) == self._arriving.get(name, "")
        if unchanged or (result and self._is_replaceable(name, result)):
            self._leave(name, None)
        elif result:
            self._shelve(name, result)
        else:
            self._keep(name)

    def _has_left(self, name: str) -> bool:
        # Windows and macOS take names that differ only by case for one file.
        alike = (each for each in self.leaving if each.casefold() == name.casefold())
        return name in self.leaving or _is_among(
            self.folder / name, (self.folder / n for n in alike)
        )

    def _shelve(self, name: str, result: Result) -> None:
        if result.shelf and read_record(self.folder / result.shelf) is not None:
            # What is left of a result joins the files that went before.
            self._shelves[result] = result.shelf
            self.leaving[f"{result.shelf}/{RECORD}"] = None
        elif result not in self._shelves:
            kin = (s for r, s in self._shelves.items() if r.is_of(frozenset(result.marks)))
            stem = re.sub(r"[^\w-]+", "_", result.study)[:60].strip("_") or "earlier"
            fresh = unused_name(self.folder, f"{SUPERSEDED}/{stem}", taken=self._shelves.values())
            self._shelves[result] = next(kin, fresh)
        self._make_room(target := f"{self._shelves[result]}/{name}")
        self._leave(name, target)

    def _keep(self, name: str) -> None:
        if name not in self.leaving:
            suffix, taken = PurePosixPath(name).suffix, [*self._arriving, *self._kept.values()]
            stem = f"{name.removesuffix(suffix)}-kept"
            self._kept[name] = unused_name(self.folder, stem, suffix, taken)
            self._leave(name, self._kept[name])

    def _leave(self, name: str, target: str | None) -> None:
        path, origin = self.folder / name, self.origin
        inputs = [
            Path(each).resolve() for each in (*origin.inputs, *inputs_so_far(), origin.file) if each
        ]
        # A folder in a file's place takes all that is in it along.
        places = (place for each in inputs for place in (each, *each.parents))
        if self._digest(name) in origin.checksums or _is_among(path, places):
            raise InputError(
                "This file is an input, and the results would take its place. Nothing was written.",
                str(path),
                "Write the results to another folder with --out.",
            )
        self.leaving[name] = target


def _is_among(path: Path, others: Iterable[Path]) -> bool:
    for other in others:
        with suppress(OSError):
            if path.samefile(other):
                return True
    return False
