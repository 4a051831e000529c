"""The scalars of an iterate, by their place in its array of factors.

point = scale * base + drift * mean, and direction = fade * mean.
"""

SCALE, DRIFT, FADE = range(3)
# Under L1 on CSR: see lazy_l1.py.
CLOCK, RATIO, TICKS = 3, 4, 5
# The kit's running |point|^2, point . direction and |direction|^2, and how long they stay in use.
POINTS, CROSS, DIRECTIONS, UPDATES_LEFT = 6, 7, 8, 9
# From here on: each output's intercept in the point, and then in the direction.
OFFSETS = 10
