"""A fit's verdicts in plain words."""

from collections.abc import Mapping
from typing import Any

from calib.formatting import listed, spread
from calib.inference.verdicts import BOUND, CONFLICT, INFORMED, PRIOR, TREND_LEVEL
from calib.study.parameters import KINETIC
from calib.study.routes import UPTAKE

_MEANING = {
    INFORMED: "informed by the data",
    PRIOR: "set mostly by the prior, not by these data",
    BOUND: "pressed against a bound of the prior, so the interval may be cut short",
    CONFLICT: "in conflict with the prior, so check the prior and the units",
}
Row = Mapping[Any, Any]


def statements(parameters: Mapping[str, Row], diagnostics: Row) -> list[str]:
    """What the data tell about one analyte, and what they do not."""
    said = [_about(parameters, v) for v in _MEANING if _having(parameters, v)]
    if diagnostics["routes_separable"] is not None:
        said.append(
            "The data can separate the routes."
            if diagnostics["routes_separable"]
            else "The data cannot separate the routes: the split between them rests on the priors."
        )
    weak = {name for verdict in (PRIOR, BOUND) for name in _having(parameters, verdict)}
    influx = parameters["influx"]
    if weak & set(UPTAKE.values()) and influx["verdict"] == INFORMED:
        known = spread(influx, influx["unit"])
        said.append(f"What is known is the total influx at the mean exposure: {known}.")
    if weak >= {"ae", "ir"} and parameters["kf"]["verdict"] == INFORMED:
        said.append("AE and IR are known only through their product, kf.")
    steady = parameters.get("steady_state")
    if "ke" in weak and steady and steady["verdict"] == INFORMED:
        known = spread(steady, steady["unit"])
        said.append(f"Uptake over loss is known: the mean exposure leads to {known}.")
    return said + _about_residuals(diagnostics)


def caveats(parameters: Mapping[str, Row], diagnostics: Row) -> list[str]:
    """Why a result drawn from one analyte's fit needs care."""
    said = []
    if not diagnostics["converged"]:
        said.append("It rests on a fit that did not converge, and must not be used.")
    if diagnostics["synthetic"]:
        said.append("It rests on synthetic data, and is no evidence.")
    if weak := prior_driven(parameters):
        said.append(f"It rests on prior-driven rates ({', '.join(weak)}).")
    return said + _about_residuals(diagnostics)


def prior_driven(parameters: Mapping[str, Row]) -> list[str]:
    """The rates that the data alone do not settle."""
    return [name for verdict in (PRIOR, BOUND, CONFLICT) for name in _having(parameters, verdict)]


def _having(parameters: Mapping[str, Row], verdict: str) -> list[str]:
    return [n for n in KINETIC if n in parameters and parameters[n]["verdict"] == verdict]


def _about(parameters: Mapping[str, Row], verdict: str) -> str:
    names = _having(parameters, verdict)
    return f"{listed(names)} {'is' if len(names) == 1 else 'are'} {_MEANING[verdict]}."


def _about_residuals(diagnostics: Row) -> list[str]:
    trends = diagnostics["residual_trend_p"] < TREND_LEVEL
    return ["The residuals trend with time, so the model may be the wrong one."] * trends
