"""The priors that more than one option uses. None looks at the data; see docs/model.md."""

from calib.study.priors import Prior


def lognormal(median: float, sigma: float, grounds: str) -> Prior:
    """A default prior."""
    return Prior(dist="lognormal", median=median, sigma=sigma, source=f"default: {grounds}")


OYSTERS = "spans the oyster values in Tan et al. 2018, Table S3"
FEEDING = "in Tan et al. 2018, Table S3, and Wang et al. 1999"
SLOW_TO_FAST = lognormal(0.2, 2.5, "half-lives from 40 minutes to 15 months")
CONCENTRATION = lognormal(1, 4.6, "vague, over eight powers of ten")
FRACTION = Prior(dist="uniform", lower=0, upper=1, source="default: any fraction")
