"""What the plain and the compiled solution for one pool share."""

# Below this z, phi2 = (1 - phi1)/z loses digits. Its series is good to 1e-15 there.
SERIES_BELOW = 0.02
PHI2_SERIES = (1 / 40320, -1 / 5040, 1 / 720, -1 / 120, 1 / 24, -1 / 6, 1 / 2)
# Even steps differ by up to this share of their width, from floating-point error in late times.
SAME_WIDTH = 1e-9
