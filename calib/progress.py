"""How a long job tells where it has got to."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Step:
    """What a ``progress`` function is given, as each piece of work begins and while it lasts.

    ``subject``, such as an analyte, is in hand, and ``done`` of the ``total`` in this ``stage``
    are behind it. ``note`` is any news of it, such as a retry.
    """

    stage: str
    subject: str = ""
    done: int = 0
    total: int = 1
    note: str = ""

    def __str__(self) -> str:
        text = f"{self.stage} {self.subject}".strip()
        if self.total > 1:
            text += f" ({self.done + 1} of {self.total})"
        return f"{text}: {self.note}" if self.note else text


# True prints lines on standard error. A function is called in the caller's own thread, and an
# exception that it raises stops the job.
Progress = bool | Callable[[Step], object]


class _Lines:
    """Prints each step once, on standard error."""

    last: Step | None = None

    def __call__(self, step: Step) -> None:
        if step != self.last:
            print(step, file=sys.stderr, flush=True)
        self.last = step


@dataclass
class _Underway:
    """A step that stands for the smaller steps inside it, and passes on only their notes."""

    listener: Callable[[Step], object]
    step: Step

    def __call__(self, inner: Step) -> None:
        self.step = replace(self.step, note=inner.note or self.step.note)
        self.listener(self.step)


def begin(
    progress: Progress, stage: str, subject: str = "", done: int = 0, total: int = 1
) -> Progress:
    """Announce a step. Returns the ``progress`` for the work inside it."""
    if not progress:
        return False
    listener = progress if callable(progress) else _Lines()
    underway = _Underway(listener, Step(stage, subject, done, total))
    underway(underway.step)
    return underway


def say(progress: Progress, note: str = "") -> None:
    """Give news of the step in hand. With no note, this only gives the chance to stop."""
    if callable(progress):
        progress(Step("", note=note))
    elif progress and note:
        print(note, file=sys.stderr, flush=True)
