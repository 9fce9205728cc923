"""Problem R1 of Robertson, Price and Reale (2013)."""


def r1(x):
    """A kinked Rosenbrock valley whose minimum, 0 at (1, 1), lies at the very foot of a cliff."""
    valley = 10 * abs(x[1] - x[0] ** 2) + abs(x[0] - 1)
    return valley if x[0] >= 1 else valley + 4
