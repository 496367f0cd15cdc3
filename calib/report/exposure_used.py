"""What the report says of the exposure: how it was worked out, and how its routes move together."""

from collections.abc import Iterator
from math import isnan

from calib.analysis.exposure_series import route_correlations
from calib.formatting import grouped, listed
from calib.inference.fit import Fit, problem_of
from calib.kinetics.inputs.deployments import overlapping
from calib.study.contents import Readings, Site

_RULES = {"zero": "zero", "half": "half their detection limit", "limit": "their detection limit"}


def moving_together(fit: Fit, analyte: str) -> str:
    """The correlation of each pair of routes, and why it matters."""
    several = len(problem_of(fit, analyte).sites) > 1
    where = "through time and across the calibration sites" if several else "through time"
    said = [
        f"{listed(pair).capitalize()} have no correlation to give, since at least one is constant."
        if isnan(r)
        else f"{listed(pair).capitalize()} have a correlation of {r:.2f} {where}."
        for pair, r in route_correlations(fit, analyte).items()
    ]
    reason = "Routes are hard to tell apart if their correlation is near +1, or both are constant."
    return " ".join([*said, reason]) if said else ""


def exposure_methods(fit: Fit) -> Iterator[str]:
    """The sentences for a methods section. Those that hold at only some sites name them."""
    own = [(site, analyte) for analyte in fit.analytes for site in fit.study.sites_of(analyte)]
    converted = grouped(
        (sentence, site.name)
        for site, analyte in own
        for sentences in site.conversions.get(analyte, {}).values()
        for sentence in sentences
    )
    for sentence, names in converted.items():
        everywhere = len(names) == len({site.name for site, _ in own})
        yield sentence if everywhere else f"{sentence.removesuffix('.')} (at {listed(names)})."
    shapes = grouped(
        (route, _shape(site, route)) for site, analyte in own for route in site.exposure[analyte]
    )
    for shape, routes in grouped((" or ".join(x), route) for route, x in shapes.items()).items():
        yield f"Concentrations in {listed(routes)} were {shape}."
    # Only a study that knows its rows was read since overlaps were solved.
    tables = (x for site, analyte in own for x in site.readings.get(analyte, {}).values())
    if any(x.row is not None and _overlap(x) for x in tables):
        yield (
            "Overlapping deployments were resolved into the non-negative step series with the "
            "least squared relative errors in their means, and where several did as well, the "
            "smoothest."
        )
    rules = grouped(
        (words, route)
        for site, analyte in own
        for route, others in site.other_rules.get(analyte, {}).items()
        for rule, words in _RULES.items()
        if rule not in others and route not in problem_of(fit, analyte).model.latent
    )
    for words, routes in rules.items():
        yield f"Non-detects in {listed(routes)} were taken as {words}."


def _shape(site: Site, route: str) -> str:
    histories = [routes[route] for routes in site.exposure.values() if route in routes]
    sloped = any((each.first != each.last).any() for each in histories)
    return "joined by straight lines" if sloped else "held constant within each interval"


def _overlap(readings: Readings) -> bool:
    periods = readings[readings.start < readings.end]
    return len(periods) > 1 and any(True for _ in overlapping(periods.start, periods.end))
