"""What the priors alone predict."""

import numpy as np
import pandas as pd

from calib.analysis.result_tables import stacked
from calib.analysis.time_grid import time_grid
from calib.inference.calibrate import pose_all
from calib.inference.fit import prior_table
from calib.inference.judging.scores import bands
from calib.inference.site_draws import SiteDraws
from calib.model.prior_draws import draw_prior
from calib.sampling.random_streams import stream
from calib.study.analytes import Names
from calib.study.study import Study


def priors(study: Study, *, analytes: Names = None) -> pd.DataFrame:
    """The priors that a fit of the study would use, in output units, with their sources."""
    return prior_table(pose_all(study, analytes))


def prior_predictive(
    study: Study, *, analytes: Names = None, draws: int = 4000, seed: int = 1
) -> pd.DataFrame:
    """Predictions at the calibration sites from the priors alone, as in predictions.csv.

    ``coverage`` is the share of a site's readings inside the 95% predictive interval. Where it
    is low, the priors or the units are suspect.
    """
    tables = []
    for analyte, problem in pose_all(study, analytes).items():
        values = draw_prior(problem, stream(seed, analyte, "prior"), draws)
        for index, compound, _ in problem.series:
            at = SiteDraws(problem, values, seed, problem.sites[index], compound=compound)
            times = time_grid(at.solver, at.exposure, at.end, at.tissue.time)
            curve, tissue = at.curve(times), at.tissue
            about = {"unit": at.unit, "role": at.role, "synthetic": at.synthetic}
            columns = bands(curve, at.measurements(curve))
            table = pd.DataFrame(at.labels | {"time": times} | columns | about)
            low, high = (
                np.interp(tissue.time, table["time"], table[f"predictive_{side}"])
                for side in ("lower", "upper")
            )
            inside = (low <= tissue.value) & (tissue.censored | (tissue.value <= high))
            tables.append(table.assign(coverage=inside.mean()))
    return stacked(tables)
