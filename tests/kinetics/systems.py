"""Graphs that several tests share."""

from dataclasses import replace

from calib.kinetics.linear_system import LinearSystem, Transfer, Uptake

FIRST, SECOND = "first pool", "second pool"


def pools(uptake, efflux, dilution=(), exchange=None, metabolites=None, start=None, responses=None):
    """One or two pools. A metabolite is (formation, efflux, source)."""
    states, transfers = [FIRST], [Transfer(FIRST, None, efflux)]
    if exchange is not None:
        states.append(SECOND)
        transfers += [Transfer(FIRST, SECOND, exchange[0]), Transfer(SECOND, FIRST, exchange[1])]
    for name, (formation, loss, source) in (metabolites or {}).items():
        states.append(name)
        transfers += [Transfer(source, name, formation), Transfer(name, None, loss)]
    uptakes = [Uptake(r, FIRST, rate, (responses or {}).get(r)) for r, rate in uptake.items()]
    return LinearSystem(tuple(states), uptakes, transfers, start or {}, dilution)


ORGANS = ("gill", "gland", "shell")


def saturating(xp, level, half):
    return level / (1 + level / half)


def organs(x, law=None):
    """Water enters two organs and food one. All three exchange, and the shell is not diluted."""
    uptakes = [
        Uptake("water", "gill", x[0], law),
        Uptake("food", "gland", x[2]),
        Uptake("water", "gland", x[1], law),
    ]
    transfers = [
        Transfer("gill", None, x[3]),
        Transfer("gill", "gland", x[4]),
        Transfer("gland", None, x[5]),
        Transfer("gland", "shell", x[6]),
        Transfer("shell", "gland", x[7]),
        Transfer("shell", "gill", x[8]),
    ]
    start = {name: x[10 + i] for i, name in enumerate(ORGANS)}
    return LinearSystem(ORGANS, uptakes, transfers, start, [x[9] / 10], ("shell",))


def separate_organs(x, law=None):
    """The same with no exchange, and food entering the shell too."""
    joined = organs(x, law)
    return replace(
        joined,
        uptakes=[*joined.uptakes, Uptake("food", "shell", x[6])],
        transfers=[Transfer(name, None, x[3 + i]) for i, name in enumerate(ORGANS)],
    )
