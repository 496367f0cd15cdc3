"""Laboratory assays, steady-state scenarios and published values.

Like those of ``calib``, each name is imported on first use.
"""

from pkgutil import resolve_name
from typing import Any

import lazy_loader

# Users look for these here, though they are other layers' work. No module of lab uses them.
_ELSEWHERE = {
    "figures": "calib.figures.lab",
    "library": "calib.study.borrowing.library:library",
    "remake_report": "calib.report.lab.results:remake_report",
    "write_report": "calib.report.lab.results:write_report",
}
_own, _, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = [*_names, *_ELSEWHERE]


def __getattr__(name: str) -> Any:
    return resolve_name(_ELSEWHERE[name]) if name in _ELSEWHERE else _own(name)


def __dir__() -> list[str]:
    return __all__
