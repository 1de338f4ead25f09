"""Compiling with Numba, which needs no C compiler. Without it, the source runs as it is.

Without `fastmath`, LLVM neither fuses nor reorders arithmetic, so both ways give the same bits.
Compiled code checks no index: set NUMBA_BOUNDSCHECK=1 when you change it.
"""

from collections.abc import Callable
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar, cast

from swarm.scenario import wifi

F = TypeVar("F", bound=Callable[..., Any])

_numba: Any
try:
    import numba

    _numba = None if numba.config.DISABLE_JIT else numba  # type: ignore[attr-defined]
except ImportError:  # It has no wheel for some machines.
    _numba = None
# Nothing here allocates, and counting references to arrays would cost more than the work.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_loaded: dict[Callable[..., Any], Any] = {}


def compiled(function: F) -> F:
    """For a function that only compiled code calls."""
    if _numba is None:
        return function
    return cast(F, _numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def load(function: F, *example: object) -> F:
    """The function, compiled for arguments of exactly the example's types, which nothing checks."""
    if _numba is None:
        return function
    if function not in _loaded:
        types = tuple(map(_numba.typeof, example))
        # Numba names its cache after the function, and would miss a change in another file.
        function.__qualname__ = f"{function.__name__}_{_fingerprint()}"
        _loaded[function] = _dispatcher(function, types).get_overload(types)
    return cast(F, _loaded[function])


def _dispatcher(function: Callable[..., Any], types: tuple[Any, ...]) -> Any:
    """Cached beside the source, or else in the user's cache folder, or else not at all."""
    try:
        return _numba.njit(types, cache=True, **_OPTIONS)(function)
    except Exception:  # No folder can be written, the disk is full, or the cache is damaged.
        return _numba.njit(types, **_OPTIONS)(function)


def _fingerprint() -> str:
    sources = [*sorted(Path(__file__).parent.glob("*.py")), Path(wifi.__file__)]
    checked = str(_numba.config.BOUNDSCHECK).encode()
    return sha256(b"".join(map(Path.read_bytes, sources)) + checked).hexdigest()[:12]
