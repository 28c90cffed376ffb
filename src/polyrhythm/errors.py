"""Errors that are shown to the user as one message, without a traceback."""


class InputError(ValueError):
    """Bad input. The message names the file, the place in it and the cause."""


class NumericalError(RuntimeError):
    """A computation that cannot go on. The message names the parameters and the setting to change."""


class MachineError(RuntimeError):
    """The machine lacks something, such as room on a disk. The message names it, and the way out."""
