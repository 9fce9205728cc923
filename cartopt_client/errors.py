"""The client's errors."""


class CartoptError(Exception):
    """A failure whose message is meant for the user."""


class RefusedError(CartoptError):
    """The server said no, or has a fault. Sending the request again will not help."""

    def __init__(self, message: str, status: int) -> None:
        super().__init__(message, status)
        self.status = status

    def __str__(self) -> str:
        return str(self.args[0])


class UnavailableError(CartoptError):
    """The server or its database did not answer. The request may or may not have been applied."""
