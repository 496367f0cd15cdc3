"""Sections, tables, figures, and the code that repeats a step."""

import os
import re
import shlex
import subprocess
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

from htmltools import Tag, TagChild, tags

from calib.app.visit import Visit, identity
from calib.app.widgets.notices import holds

_VERBATIM = ("code", "option", "pre", "script", "textarea")


def section(title: str, *content: TagChild, key: object = None) -> Tag:
    return tags.section(tags.h2(title), *content, id=identity("section", title, key), class_="card")


def fold(title: TagChild, *content: TagChild, key: object = None, open: bool = False) -> Tag:
    """It opens by itself to show an error."""
    id = identity("fold", title if isinstance(title, str) else "", key)
    return tags.details(
        tags.summary(title), tags.div(*content), id=id, open=open or holds(content, "error")
    )


def columns(left: TagChild, right: TagChild, look: str = "") -> Tag:
    return tags.div(tags.div(left), tags.div(right), class_=f"columns {look}".strip())


def button_link(text: str, href: str, look: str = "primary", **attrs: Any) -> Tag:
    return tags.a(text, href=href, class_=f"button {look}".strip(), **attrs)


def sentences(said: Iterable[str]) -> list[Tag]:
    return [tags.p(each) for each in said]


def with_code(content: TagChild) -> TagChild:
    """A copy in which the commands that sentences quote between backticks are set as code."""
    if isinstance(content, str):
        pieces = re.split(r"`([^`]+)`", content)
        return [tags.code(text) if place % 2 else text for place, text in enumerate(pieces)]
    if isinstance(content, list | tuple):
        return [with_code(each) for each in content]
    if not isinstance(content, Tag) or content.name in _VERBATIM:
        return content
    children = [with_code(each) for each in content.children]
    return Tag(content.name, content.attrs, children, _add_ws=content.add_ws)


def legend(lines: Iterable[str]) -> Tag:
    """What the marks in a table mean."""
    return tags.div([tags.p(line, class_="hint") for line in lines])


def table(name: str, head: Sequence[str], rows: Iterable[Sequence[TagChild]]) -> Tag:
    """``name`` is read out by screen readers. With no ``head``, every cell is alike."""
    top = tags.thead(tags.tr([tags.th(each, scope="col") for each in head])) if head else None
    body = tags.tbody([tags.tr([tags.td(cell) for cell in row]) for row in rows])
    return tags.div(
        tags.table(top, body), class_="table", tabindex=0, role="group", aria_label=name
    )


def figure(visit: Visit, name: str, caption: str, key: Hashable, draw: Callable[[], Any]) -> Tag:
    """``key`` holds all that the figure depends on."""
    at = visit.bench.pictures.address((name, key), draw)
    saves = [
        tags.a(kind.upper(), href=f"{at}.{kind}", download=name, aria_label=f"{kind} of {name}")
        for kind in ("png", "svg", "pdf")
    ]
    return tags.figure(
        tags.img(src=f"{at}.png", alt=name, loading="lazy"),
        tags.p(class_="undrawn", role="status", data_keep=True),
        tags.figcaption(caption, tags.span(*saves, class_="saves")),
    )


def command(*words: object) -> str:
    """A line for this system's terminal."""
    return (subprocess.list2cmdline if os.name == "nt" else shlex.join)(["calib", *map(str, words)])


def keywords(**settings: Any) -> str:
    """Python's arguments, each after a comma."""
    return "".join(f", {name}={value!r}" for name, value in settings.items() if value is not None)


def flags(**settings: Any) -> list[str]:
    """The same as a command's options. A list or a table repeats its option."""
    words = []
    for name, value in settings.items():
        option = "--" + {"analytes": "analyte", "standards": "standard"}.get(name, name)
        each = [f"{k}={v}" for k, v in value.items()] if isinstance(value, dict) else value
        for item in each if isinstance(each, list | tuple) else [each]:
            if item is not None and item is not False:
                words.append(option.replace("_", "-"))
                if item is not True:
                    words.append(str(item))
    return words


def repeat(visit: Visit, commands: Sequence[str], python: Sequence[str]) -> Tag:
    """The command and the Python that do what the page did."""
    shown = fold(
        "Repeat this step without the browser",
        tags.p("In a terminal, in ", tags.code(str(visit.bench.root)), ":"),
        tags.pre("\n".join(commands), id="command"),
        tags.p("Or in Python, started there:"),
        tags.pre("\n".join(["import calib", "", *python]), id="python"),
    )
    return shown.add_class("repeat")
