"""The order of the three coordinates of a point, in every array."""

EAST, NORTH, HEIGHT = 0, 1, 2

# The `component` of a row on the geocentric axes is X, X + 1 or X + 2.
X = 3
GEOCENTRIC_NAMES = ("geocentric_x", "geocentric_y", "geocentric_z")
