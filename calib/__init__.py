"""Bayesian calibration of one-compartment bioaccumulation models.

The names in ``__all__``, and those of ``calib.lab`` and ``calib.figures``, are the public
interface. Each is listed in ``__init__.pyi`` and imported on first use, so that commands
start quickly.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
