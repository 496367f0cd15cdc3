from .assay import Assay as Assay
from .assimilation import fit_assimilation as fit_assimilation
from .growth import Growth as Growth
from .growth import fit_growth as fit_growth
from .influx import fit_influx as fit_influx
from .retention import fit_retention as fit_retention
from .steady import SteadyState as SteadyState
from .steady import steady_state as steady_state
