"""PyTensor set up to need neither a C compiler nor a home folder."""

import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from calib.sampling import arviz_generations

# PyTensor's flags are global, and a cluster's workers run tasks in threads.
_FLAGS = threading.RLock()


@contextmanager
def no_c_compiler() -> Iterator[None]:
    """Run one-off graphs in Python, which is quicker than compiling them and needs no g++."""
    arviz_generations.arviz()
    logging.getLogger("pytensor.configdefaults").setLevel(logging.ERROR)
    import pytensor

    with (
        _FLAGS,
        pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Cannot cache compiled function")
        yield
