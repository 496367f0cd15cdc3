"""Options that say how to read a table, for the commands that have no study file."""

from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from inspect import Parameter, signature
from typing import TYPE_CHECKING, Annotated, Any

import typer

from calib.errors import InputError

if TYPE_CHECKING:
    from calib.study.account import Entry

Reading = dict[str, Any]


def _repeated(option: str, metavar: str, about: str) -> Any:
    return Annotated[list[str] | None, typer.Option(option, metavar=metavar, help=about)]


def _single(metavar: str, about: str) -> Any:
    return Annotated[str | None, typer.Option(metavar=metavar, help=about)]


# Each has the name of the setting that it stands for in a study file.
_OPTIONS = {
    "where": _repeated("--where", "COLUMN=LABEL", "Read only the rows with this label."),
    "exclude": _repeated("--exclude", "COLUMN=LABEL", "Leave out the rows with this label."),
    "columns": _repeated("--column", "OLD=NEW", "Read a column under another name."),
    "harmless": _repeated("--not-used", "COLUMN", "Do not read a column, or ask about it."),
    "fill_down": _repeated("--fill-down", "COLUMN", "Give empty cells the label above them."),
    "below_detection": _repeated("--non-detect", "COLUMN=CODE", "Read this code as a non-detect."),
    "split": _repeated("--by", "COLUMN", "Fit each of this column's labels apart."),
    "decimal": _single(".|,", "The decimal mark, where 1,234 could be either."),
    "time_unit": _single("UNIT", "The unit of the table's times, such as h."),
    "date_order": _single("ORDER", "day-first or month-first."),
    "start": _single("DATE", "Day 0, for a table of dates."),
    "max_gap": _single("TIME", 'The longest gap to bridge in a record, such as "10 d".'),
}
USUAL = ("where", "exclude", "columns", "harmless", "fill_down", "below_detection", "decimal")


def with_table_options(*more: str) -> Callable[[Any], Any]:
    """Give a command these options and the usual ones, which it takes together as ``reading``."""
    keys = (*USUAL, *more)

    def decorated(command: Any) -> Any:
        @wraps(command)
        def reading_first(**given: Any) -> Any:
            return command(reading=_settings({key: given.pop(key) for key in keys}), **given)

        own = [p for p in signature(command).parameters.values() if p.name != "reading"]
        added = [
            Parameter(key, Parameter.KEYWORD_ONLY, default=None, annotation=_OPTIONS[key])
            for key in keys
        ]
        reading_first.__signature__ = signature(command).replace(parameters=own + added)  # type: ignore[attr-defined]
        reading_first.__annotations__ = {p.name: p.annotation for p in own + added}
        return reading_first

    return decorated


def _settings(given: Mapping[str, Any]) -> dict[str, Any]:
    settings = {key: value for key, value in given.items() if value}
    for key in settings.keys() & {"where", "exclude", "columns", "below_detection"}:
        labels: dict[str, list[str]] = {}
        for text in settings[key]:
            column, sign, label = (part.strip() for part in text.partition("="))
            if not sign:
                example = "Tag=day" if key == "columns" else "tank=A"
                raise InputError("This has no = sign.", text, f'Write it like "{example}".')
            labels.setdefault(column, []).append(label)
        settings[key] = {c: own[-1] for c, own in labels.items()} if key == "columns" else labels
    return settings


def show_account(entries: Iterable["Entry"]) -> None:
    """Print what became of each column and row, to standard error."""
    from calib.study.account import account_lines

    typer.echo("\n".join(account_lines(entries)), err=True)
