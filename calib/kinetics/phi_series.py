"""The series for phi2 = (1 - phi1)/z, which the plain and the compiled solution share."""

# Below this z, (1 - phi1)/z cancels; the series is good to 1e-15 there.
SERIES_BELOW = 0.02
PHI2_SERIES = (1 / 40320, -1 / 5040, 1 / 720, -1 / 120, 1 / 24, -1 / 6, 1 / 2)
