"""The caller's mistake, and a run that could not finish."""

import traceback


class ScenarioError(ValueError):
    """The scenario or an option is wrong; the message says how."""


class RunError(RuntimeError):
    """Robot code raised, or its host died. This is never counted as a robot failure."""


def describe(error: BaseException) -> str:
    """An exception and the place where it was raised, on one line."""
    frames = traceback.extract_tb(error.__traceback__)
    place = f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"
