"""Telling whether a program keeps an attribute of its own under one of our names."""

from collections.abc import Iterator
from dis import get_instructions
from functools import lru_cache
from types import CodeType

_PROBES = {"hasattr", "getattr", "AttributeError"}


@lru_cache(maxsize=256)
def probes_for(kind: type, name: str) -> bool:
    """Whether its methods set that attribute, and one that names it also tests for attributes."""
    methods = [
        getattr(each, "__code__", None) for base in kind.__mro__ for each in vars(base).values()
    ]
    naming = [
        code
        for method in filter(None, methods)
        for code in _within(method)
        if name in code.co_names or name in code.co_consts
    ]
    return any(_PROBES.intersection(code.co_names) for code in naming) and any(
        (each.opname, each.argval) == ("STORE_ATTR", name)
        for code in naming
        for each in get_instructions(code)
    )


def _within(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _within(constant)
