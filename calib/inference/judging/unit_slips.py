"""Rate constants that lie so far outside their priors that a unit may be wrong."""

import numpy as np

from calib.inference.judging import monte_carlo
from calib.model.problem import Problem, Values

# The prior probability beyond the posterior median, on its side.
_TAIL = 0.002
# The least factor between them. A day has 24 hours, and other slips are larger.
_FOLD = 15


def far_from_prior(problem: Problem, values: Values) -> list[str]:
    """Those whose median is in the far tail of their prior, and many times from its median."""
    found = []
    for name, prior in problem.priors.items():
        # Draws cannot leave a bounded prior, and are then said to be at its bound.
        if problem.model[name].sensitivity != "scaled" or np.isfinite(prior.bounds[1]):
            continue
        low, middle, high = prior.scipy().ppf((_TAIL, 0.5, 1 - _TAIL))
        median = monte_carlo.quantiles(values[name], 0.5)
        beyond = [monte_carlo.log_ratio(median, max(high, middle * _FOLD))]
        # The other families are flat near zero, so no value is too small for them.
        if prior.dist == "lognormal":
            beyond.append(-monte_carlo.log_ratio(median, min(low, middle / _FOLD)))
        if any(monte_carlo.may_exceed(side, 0) for side in beyond):
            found.append(name)
    return found
