"""An option that takes one value and is given several: the last counts, and the user is told."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from calib.cli.common import show_findings
from calib.errors import Finding, InputError


def warn_of_repeats(command: Any, ctx: Any, args: Sequence[str]) -> None:
    """Parse a command's arguments as it will, and name the value that each repeated option has."""
    # Any fault in the arguments is left for the command itself to report.
    own = command.context_class(command, parent=ctx, resilient_parsing=True)
    values, _, order = command.make_parser(own).parse_args(list(args))
    for option, count in Counter(order).items():
        if count > 1 and not option.multiple and not option.is_flag:
            _warn(option.opts[0], count, values[option.name])


def named_values(texts: Sequence[str] | None, option: str, example: str) -> dict[str, str]:
    """The values of an option that is written NAME=VALUE."""
    parts = [text.partition("=") for text in texts or ()]
    if not all(sign for _, sign, _ in parts):
        raise InputError(
            "This has no name before an = sign.", option, f'Write it like "{example}".'
        )
    values = {name.strip(): value.strip() for name, _, value in parts}
    for name, count in Counter(name.strip() for name, _, _ in parts).items():
        if count > 1:
            _warn(f"{option} {name}", count, values[name])
    return values


def _warn(place: str, count: int, used: object) -> None:
    message = f'This was given {count} times and takes one value, so the last, "{used}", is used.'
    show_findings([Finding("warning", message, place)])
