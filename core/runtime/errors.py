"""What the core raises. Messages are written for the person who supplied the data."""


class DrumheadError(Exception):
    """A job that cannot be done. The message names the cause and the remedy."""


class InputError(DrumheadError, ValueError):
    """The data or the options cannot give a surface."""


class TooLargeError(DrumheadError):
    """The job exceeds what this computer or installation can do."""


class ConvergenceError(DrumheadError):
    """The equations could not be solved to the tolerance asked for."""


class UnstableError(DrumheadError):
    """The equations are so nearly singular that their solution would be rounding noise."""


class CancelledError(DrumheadError):
    """The caller asked to stop."""


class DrumheadWarning(UserWarning):
    """The result is usable, but something about it deserves a look."""
