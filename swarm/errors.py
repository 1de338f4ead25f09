"""The caller's mistake, and a run that could not finish."""

import sysconfig
import traceback

_OURS = ("fbr", "protocols", "swarm")


class ScenarioError(ValueError):
    """The scenario or an option is wrong; the message says how.

    >>> import swarm
    >>> swarm.run({"radio.raduis": 5})
    Traceback (most recent call last):
    swarm.errors.ScenarioError: unknown key 'radio.raduis'; did you mean 'radio.radius'?
    """


class RunError(RuntimeError):
    """Robot code raised, or its host died. This is never counted as a robot failure.

    >>> import protocols, swarm
    >>> class Faulty(protocols.Program):
    ...     def on_start(self):
    ...         1 / 0
    >>> swarm.run({"protocol.program": Faulty}, backend="local")
    Traceback (most recent call last):
    swarm.errors.RunError: ...ZeroDivisionError...
    """


def describe(error: BaseException) -> str:
    """An exception and its place, on one line: the user's innermost line, if there is one."""
    libraries = tuple(map(sysconfig.get_path, ("stdlib", "purelib", "platlib")))
    places: list[tuple[bool, int, str]] = []
    for frame, line in traceback.walk_tb(error.__traceback__):
        file, module = frame.f_code.co_filename, str(frame.f_globals.get("__name__"))
        users = module.partition(".")[0] not in _OURS and not file.startswith(libraries)
        places.append((users, len(places), f" ({file}, line {line})"))
    place = max(places)[2] if places else ""
    return f"{type(error).__name__}: {error}{place}"
