"""Why an operation refuses. The message names the field and the cure, and nothing has been stored."""


class Refused(Exception):
    pass


class Invalid(Refused):
    pass


class TooLarge(Refused):
    pass


class NotFound(Refused):
    pass


class Conflict(Refused):
    pass
