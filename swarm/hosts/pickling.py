"""Sending values that may hold a user's classes to processes that lack the user's files."""

import sys
from collections.abc import Iterable
from contextlib import ExitStack
from typing import Any

from swarm.errors import ScenarioError

_INSTALLED_EVERYWHERE = ("fbr", "protocols", "swarm", "builtins", "functools")


def pack_with(value: object, user_code: Iterable[Any], cloudpickle: Any) -> bytes:
    """Pickle `value`, with the definitions of `user_code` rather than references to them."""
    names = {getattr(code, "__module__", None) or "builtins" for code in user_code}
    with ExitStack() as undo:
        for name in sorted(names.difference(cloudpickle.list_registry_pickle_by_value())):
            if name.partition(".")[0] not in _INSTALLED_EVERYWHERE and name in sys.modules:
                cloudpickle.register_pickle_by_value(sys.modules[name])
                undo.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        try:
            packed: bytes = cloudpickle.dumps(value)
        except Exception as error:
            raise ScenarioError(
                f"the code passed from Python cannot be sent to another process: {error}"
            ) from error
    return packed
