"""The solutions as numba routines, for the sampler and for many draws of a long record."""
