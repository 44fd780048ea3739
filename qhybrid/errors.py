"""The exceptions and the warning that qhybrid raises on purpose."""


class QHybridError(Exception):
    """Base of every error that qhybrid raises on purpose."""


class InputError(QHybridError, ValueError):
    """A problem, setting, start or device that cannot be used as given."""


class FormatError(InputError):
    """A file that is missing, malformed or ambiguous."""


class TooLargeError(InputError, MemoryError):
    """A job past a stated limit, refused before it allocated."""


class TrainingError(QHybridError, RuntimeError):
    """Training could not go on: the loss was not finite, or the device failed."""


class QHybridWarning(UserWarning):
    """Something that was accepted, but may not be what was meant."""
