"""One run of nutpie, as plain arrays."""

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

_STATS = {"diverging": "diverging", "energy": "energy", "logp": "lp", "n_steps": "n_steps"}
_NO_START = "All initialization points failed"


class CannotStart(RuntimeError):
    """No point was found at which the model is possible."""


def run_nutpie(model: Any, draws: int, **settings: Any) -> tuple[NDArray, dict[str, NDArray]]:
    """The (chain, draw, coordinate) points after tuning, and the sampler's statistics.

    The setting ``waiting`` is called a few times a second, and may raise to end the run.
    """
    import loky
    import nutpie
    import pyarrow

    waiting = settings.pop("waiting", lambda: None)
    # nutpie would count the host's cores, whatever a container's limit.
    settings.setdefault("cores", min(settings.get("chains", 4), loky.cpu_count()))

    # A blocking call would turn Ctrl-C into a short trace that looks like a result.
    running = nutpie.sample(model, draws=draws, return_raw_trace=True, blocking=False, **settings)
    try:
        while (trace := _finished(running)) is None:
            waiting()
    except BaseException as error:
        with suppress(Exception):
            running.cancel()
        if isinstance(error, RuntimeError) and _NO_START in str(error):
            raise CannotStart(_NO_START) from error
        raise
    points, statistics = trace.get_arrow_trace()

    def column(chains: Any, name: str) -> NDArray:
        arrays = [pyarrow.array(chain.column(name))[-draws:] for chain in chains]
        return np.array([(x.flatten() if name == "point" else x).to_numpy(False) for x in arrays])

    stats = {ours: column(statistics, theirs) for theirs, ours in _STATS.items()}
    return column(points, "point").reshape(len(points), draws, -1), stats


def _finished(running: Any) -> Any:
    try:
        return running.wait(timeout=0.25)
    except TimeoutError:
        return None
