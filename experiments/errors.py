"""The two ways in which a command can end badly."""


class InputError(ValueError):
    """The user's input is wrong; the message names the cause. Exit status 2."""


class JobError(RuntimeError):
    """The input was fine but the job could not be done. Exit status 1."""
