"""The method's constants that were chosen by experiment. Lengths are in scales: see `scales.py`."""

FIRST_RADIUS = 0.05  # the distance of the first points from the start
FIRST_STEP = 5.0  # radii
MOST_RADIUS = 4.0
WHOLE_RADIUS = 0.05  # down to this radius, a whole number can always take a step

GOOD, BAD = 0.7, 0.1  # shares of a step's predicted gain that came true
GROWTH = 2.5  # the radius after a good step, in that step's lengths
SHRINK = 0.5  # likewise after a bad step
POOR_SHRINK = 0.7  # a bad step of a poor model leaves at least this share of the radius,
KEEP = 0.5  # and a short step that gains leaves this share
BLOCKED = 4  # steps that crashed or met a jump, after which the fallback takes over
PARDON = 0.5  # so many of them are forgotten for each other step

POOR = 3.0  # the error of a poor model's slopes, as a multiple of that of differences over one radius
GEOMETRY = 0.5  # radii from the centre to a geometry point
AHEAD = 0.2  # likewise from a step's end, in that step's lengths
REACHES = (3.0, 9.0, 0.3)  # the lengths of a batch's further steps, as multiples of the first
POINTS_A_STEP = 2  # of a batch

ROUNDS = 3  # of sequential quadratic programming for one step
DOUBT = 2  # bad steps in a row, beyond which the model allows for noise
