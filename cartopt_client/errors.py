"""The client's errors."""


class CartoptError(Exception):
    """A failure whose message is meant for the user."""
