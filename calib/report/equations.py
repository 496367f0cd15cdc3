"""The equations of the model that was really fitted."""

from collections.abc import Iterator

from calib.model.problem import Problem
from calib.study.routes import AQUEOUS, ROUTES, UPTAKE

_LAWS = {
    "temperature": "{0}(T) = {0}·exp(ta_{0}·(1/Tref − 1/T))",
    "salinity": "{0}(S) = {0}·(1 + beta_{0}·Sref)/(1 + beta_{0}·S)",
}


def equations(problem: Problem) -> Iterator[str]:
    """The balances, then what the rates follow, then the error model."""
    yield from _balances(problem)
    if "ae" in problem.priors:
        yield "kf = ae·ir"
    for condition, rates in problem.followed.items():
        yield from map(_LAWS[condition].format, rates)
    for rate in problem.pooled:
        yield f"ln {rate}_site ~ Normal(ln {rate}, tau_{rate})"
    yield problem.noise.equation


def _balances(problem: Problem) -> Iterator[str]:
    given, two = problem.priors, "k12" in problem.priors
    growth = "g(t)" if any(site.growth_change for site in problem.sites) else "g"

    def loss(parent: str | None, *rates: str) -> str:
        formed = (f"km_{name}" for name, of in problem.metabolites.items() if of == parent)
        return f"({' + '.join([*rates, *formed, growth, *['λ'] * (problem.decay > 0)])})"

    wet = [route for route in problem.routes if route in AQUEOUS]
    solid = [route for route in problem.routes if route not in AQUEOUS]
    groups = [x for x in (("ke", [*problem.routes]), ("kew", wet), ("kef", solid)) if x[0] in given]
    whole = len(groups) == 1 and "background" not in given and not two
    names = iter(["C"] if whole else ["C₁", "C₂", "C₃", "C₄"])
    first: list[str] = []
    pools: list[str] = []
    for efflux, routes in groups:
        gains = [
            f"{UPTAKE[r]}·{ROUTES[r].level}(t)" + "^b" * (r == "water" and "b" in given)
            for r in routes
        ]
        fast, slow = next(names), next(names) if two else ""
        gains += [f"k21·{slow}"] * two
        yield f"d{fast}/dt = {' + '.join(gains)} − {loss('', efflux, *['k12'] * two)}·{fast}"
        if two:
            yield f"d{slow}/dt = k12·{fast} − {loss(None, 'k21')}·{slow}"
        first.append(fast)
        pools += filter(None, (fast, slow))
    if not whole:
        yield "C = " + " + ".join(pools + ["background"] * ("background" in given))
    for name, parent in problem.metabolites.items():
        source = f"[{parent}]" if parent else f"({' + '.join(first)})" if first[1:] else first[0]
        yield f"d[{name}]/dt = km_{name}·{source} − {loss(name, f'kem_{name}')}·[{name}]"
