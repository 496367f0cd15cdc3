"""Samples one series of an assay."""

from dataclasses import replace
from typing import Any

from calib.kinetics.exposure import Array
from calib.lab.series import Series
from calib.progress import Progress
from calib.sampling.random_streams import stream
from calib.sampling.sampler import Sampling, no_c_compiler, sample_model

# Up to so many measurements, a long third attempt is affordable. A few animals may need it,
# since the SD between them is then poorly identified, and gives the posterior long tails.
_SMALL = 50


def sample_series(
    model: str, series: Series, sampling: Sampling, progress: Progress, **data: Any
) -> tuple[dict[str, Array], dict[str, Any]]:
    """Draws and diagnostics from the function of this name in ``models``, called with ``data``."""
    with no_c_compiler():
        from calib.lab import models

        built = getattr(models, model)(**data)
    # Groups are compared draw by draw, so each needs random numbers of its own.
    seed = int(stream(sampling.seed, series.analyte, series.group).integers(2**31))
    own = replace(sampling, seed=seed)
    sample = sample_model(built, own, progress=progress, small=len(series.value) <= _SMALL)
    draws = {str(name): x.values for name, x in sample.posterior.items()}
    return draws, sample.diagnostics | {"density": sample.density}
