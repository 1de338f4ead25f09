"""The two ways in which planning fails."""


class InputError(ValueError):
    """The caller's mistake: the message names the argument and what is wrong with it."""


class PlannerError(RuntimeError):
    """The planner could not run, or returned a plan that is not valid."""
