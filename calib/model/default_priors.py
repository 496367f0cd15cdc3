"""Default priors. None of them looks at the data; docs/model.md gives their grounds."""

from calib.study.priors import Prior
from calib.tables.names import is_element


def _lognormal(median: float, sigma: float, source: str) -> Prior:
    return Prior(dist="lognormal", median=median, sigma=sigma, source=f"default: {source}")


_OYSTERS = "spans the oyster values in Tan et al. 2018, Table S3"
_FEEDING = "spans AE × IR in Tan et al. 2018, Table S3, and Wang et al. 1999"
_ELEMENT = {
    "aqueous": _lognormal(0.3, 2.3, _OYSTERS),
    "solid": _lognormal(0.02, 2.3, _FEEDING),
    "efflux": _lognormal(0.015, 1.5, _OYSTERS),
}
_OTHER = {
    "aqueous": _lognormal(0.1, 3.5, "vague, for chemicals other than elements"),
    "solid": _lognormal(0.02, 3.0, "vague, for chemicals other than elements"),
    "efflux": _lognormal(0.2, 2.5, "half-lives from 40 minutes to 15 months"),
}
_KIND = {"ku": "aqueous", "kp": "aqueous", "kf": "solid", "ks": "solid"}
_KIND |= dict.fromkeys(("ke", "kew", "kef"), "efflux")
_CONCENTRATION = _lognormal(1, 4.6, "vague, over eight powers of ten")
_FRACTION = Prior(dist="uniform", lower=0, upper=1, source="default: any fraction")
_COMMON = {
    "c0": _CONCENTRATION,
    "background": _CONCENTRATION,
    "sigma_add": _CONCENTRATION,
    "sigma": Prior(dist="halfnormal", scale=0.5, source="default: scatter up to about 100%"),
    "b": _lognormal(1, 0.3, "spans the exponents in Wang et al. 1999"),
    "ae": _FRACTION,
    "c0_water_share": _FRACTION,
    "ir": _lognormal(0.2, 1.5, "spans IR in Tan et al. 2018, Table S3, and Wang et al. 1999"),
}
_BETWEEN_SITES = Prior(dist="halfnormal", scale=0.5, source="default: sites within about 3-fold")


def default_prior(name: str, analyte: str, error: str) -> Prior:
    """The prior of a parameter that the study leaves unsaid."""
    if name in _KIND:
        return (_ELEMENT if is_element(analyte) else _OTHER)[_KIND[name]]
    if name == "sigma" and error == "normal":
        return _CONCENTRATION
    return _BETWEEN_SITES if name.startswith("tau_") else _COMMON[name]
