"""Collecting findings, so that the user sees every fault at once."""

from collections.abc import Iterator
from contextlib import contextmanager

from calib.errors import Finding, InputError


class Log(list[Finding]):
    """Findings so far."""

    def note(self, message: str, place: str, remedy: str = "") -> None:
        self.append(Finding("note", message, place, remedy))

    def warn(self, message: str, place: str, remedy: str = "") -> None:
        self.append(Finding("warning", message, place, remedy))

    def error(self, message: str, place: str, remedy: str = "") -> None:
        self.append(Finding("error", message, place, remedy))

    @contextmanager
    def catching(self) -> Iterator[None]:
        """Keep the findings of an input error in the block, and go on after it."""
        try:
            yield
        except InputError as error:
            self.extend(error.findings)

    @property
    def failed(self) -> bool:
        return any(finding.severity == "error" for finding in self)

    def checked(self) -> list[Finding]:
        """Each finding once. Raises with all of them if any is an error."""
        findings = list(dict.fromkeys(self))
        if self.failed:
            # Errors come last, where a terminal shows them.
            raise InputError(sorted(findings, key=lambda finding: finding.severity == "error"))
        return findings


def merge(by_analyte: dict[str, Log]) -> Iterator[Finding]:
    """One finding for all the analytes that have the same one."""
    groups: dict[Finding, list[str]] = {}
    for analyte, findings in by_analyte.items():
        for finding in dict.fromkeys(findings):
            groups.setdefault(finding, []).append(analyte)
    for f, analytes in groups.items():
        yield Finding(f.severity, f.message, f"{f.place} ({', '.join(analytes)})", f.remedy)
