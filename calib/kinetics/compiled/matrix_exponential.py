"""One step of dx/dt = A·x + u(t)·e1 with a straight u, and its adjoint, compiled.

A step is a matrix of n + 2 columns: exp(A·h), then what a unit of u at the start and at the end
of the step adds. It comes from a Taylor series, by scaling and squaring.
No difference of rates is ever divided by, so rates may meet or be zero. A has no negative entry
off its diagonal, so the doubling adds only positive terms.

``size`` is as in ``state_links``. Entries that no link reaches are never written, so ``work``
must start as zeros.
"""

from math import factorial, isfinite
from typing import Any

import numpy as np
from numba import njit

from calib.kinetics.compiled.columns import Array
from calib.kinetics.compiled.state_links import downstream, upstream

# Inlined, since passing arrays between compiled functions costs more than these loops.
inlined = njit(inline="always", error_model="numpy", fastmath={"contract"})

_SMALL = 0.25
_MOST_DOUBLINGS = 64
_MOST_TERMS = 24
_INVERSE_FACTORIALS = np.array([1 / factorial(k) for k in range(_MOST_TERMS + 1)])
# The layers of working memory: these, then each term of the series, then each doubling.
MATRIX, ADJOINT, _SPARE, _SERIES = range(4)
LAYERS = _SERIES + _MOST_TERMS + _MOST_DOUBLINGS + 2


@inlined
def exponentiate(size: Any, work: Array, width: float) -> tuple[int, int, float]:
    """From A in ``work[MATRIX]``, which is scaled in place.

    Returns the layer that holds the step, the number of terms, and the fraction's width.
    """
    n, top, chain, doublings, h = len(size), 0.0, 0, 0, width
    for i in range(n):
        chain = max(chain, len(upstream(size, i)))
        for j in upstream(size, i):
            top = max(top, abs(work[MATRIX, i, j]))
    while top * h > _SMALL and doublings < _MOST_DOUBLINGS:
        h, doublings = h / 2, doublings + 1
    if top * h > _SMALL or not isfinite(top):
        h = np.nan
    # The end of a chain first appears after a term for each of its states.
    terms = min(chain + (5 if top * h < 0.01 else 9), _MOST_TERMS)
    for i in range(n):
        for j in upstream(size, i):
            work[MATRIX, i, j] *= h
            work[_SERIES, i, j] = _INVERSE_FACTORIALS[terms] * (i == j)
    # Horner's rule passes through phi2 and phi1 on its way to the exponential.
    for term in range(1, terms + 1):
        at = _SERIES + term
        for i in range(n):
            for j in upstream(size, i):
                total = 0.0
                for k in upstream(size, i):
                    total += work[MATRIX, i, k] * work[at - 1, k, j]
                if i == j:
                    work[_SPARE, i, 0] = total
                    total += _INVERSE_FACTORIALS[terms - term]
                work[at, i, j] = total
    at = _SERIES + terms
    for i in range(n):
        work[at, i, n] = h * (work[at - 1, i, 0] - work[at - 2, i, 0])
        work[at, i, n + 1] = h * work[at - 2, i, 0]
    for _ in range(doublings):
        for i in range(n):
            first, last = work[at, i, n] / 2, work[at, i, n] / 2 + work[at, i, n + 1]
            # The diagonal less one is carried too, or a slow rate beside a fast one rounds away.
            short = work[_SPARE, i, 0] * (2 + work[_SPARE, i, 0])
            for j in upstream(size, i):
                total = 0.0
                for k in upstream(size, i):
                    total += work[at, i, k] * work[at, k, j]
                work[at + 1, i, j] = total
                first += work[at, i, j] * (work[at, j, n] + work[at, j, n + 1] / 2)
                last += work[at, i, j] * work[at, j, n + 1] / 2
                if j != i:
                    short += work[at, i, j] * work[at, j, i]
            work[at + 1, i, n], work[at + 1, i, n + 1], work[_SPARE, i, 0] = first, last, short
            if short > -0.5:
                work[at + 1, i, i] = 1 + short
        at += 1
    return at, terms, h


@inlined
def exponentiate_adjoint(size: Any, work: Array, at: int, terms: int, h: float) -> None:
    """After ``exponentiate``: turns the step's adjoint, in ``work[ADJOINT]``, into that of A."""
    n = len(size)
    while at > _SERIES + terms:
        at -= 1
        for i in range(n):
            first, last = work[ADJOINT, i, n], work[ADJOINT, i, n + 1]
            by_first, by_last = (first + last) / 2, last
            for j in upstream(size, i):
                total = first * work[at, j, n] + (first + last) * work[at, j, n + 1] / 2
                for k in upstream(size, j):
                    total += work[ADJOINT, i, k] * work[at, j, k]
                for k in downstream(size, i):
                    total += work[at, k, i] * work[ADJOINT, k, j]
                work[_SPARE, i, j] = total
            for j in downstream(size, i):
                by_first += work[at, j, i] * work[ADJOINT, j, n]
                by_last += work[at, j, i] * (work[ADJOINT, j, n] + work[ADJOINT, j, n + 1]) / 2
            work[_SPARE, i, n], work[_SPARE, i, n + 1] = by_first, by_last
        for i in range(n):
            for j in range(n + 2):
                work[ADJOINT, i, j] = work[_SPARE, i, j]
    # Each layer of the series is overwritten by its adjoint once it has been used.
    for i in range(n):
        for j in upstream(size, i):
            work[at, i, j], work[ADJOINT, i, j] = work[ADJOINT, i, j], 0.0
    for term in range(terms):
        for i in range(n):
            for j in upstream(size, i):
                total = 0.0
                for k in upstream(size, j):
                    total += work[at, i, k] * work[at - 1, j, k]
                work[ADJOINT, i, j] += h * total
        for i in range(n):
            for j in upstream(size, i):
                total = 0.0
                for k in downstream(size, i):
                    total += work[MATRIX, k, i] * work[at, k, j]
                work[at - 1, i, j] = total
            if term == 0:
                work[at - 1, i, 0] += h * work[ADJOINT, i, n]
            elif term == 1:
                work[at - 1, i, 0] += h * (work[ADJOINT, i, n + 1] - work[ADJOINT, i, n])
        at -= 1
