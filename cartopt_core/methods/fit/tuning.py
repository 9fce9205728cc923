"""The method's constants that were chosen by experiment. Lengths are in scales (see `scales.py`)."""

FIRST_RADIUS = 0.1
MOST_RADIUS = 4.0
WHOLE_RADIUS = 0.05  # down to this radius, a whole number can always take a step
FIRST_FLOOR = 0.0
COMMON = 0.5
RESCALING = 0.5

REST = 1.0
ROUNDS = 3
CURVED = 1.0
FLIP = 0.0
MARGIN = 1.0

GOOD, BAD = 0.7, 0.1  # shares of the predicted gain
GROWTH = 2.5
SHRINK = 0.5
POOR_SHRINK = 0.7
KEEP = 0.5
POOR = 3.0
GEOMETRY = 0.5
FIRST_GEOMETRY = 1.0
FIRST_GROWTH = 1.0
REACHES = (1.0, 3.0, 0.3, 8.0)
POINTS_A_STEP = 3
AHEAD = 0.3
DOUBT = 2
