"""What the writer and the reader of a trace agree on."""

from collections.abc import Iterable
from typing import Self

from pydantic import BaseModel, StrictBool

from swarm.definition import Definition

FORMAT = "swarm-fbr-trace"
VERSION = 4
FILE_NAME = "trace.jsonl"
FARTHEST = 1e15


class Traits(BaseModel):
    """What the programs' definitions say, kept so that opening a trace runs no user's code."""

    reads: list[str]
    measures: list[str]
    has_marks: StrictBool

    @classmethod
    def of(cls, definitions: Iterable[type[Definition]]) -> Self:
        kinds = list(definitions)
        return cls(
            reads=sorted({key for kind in kinds for key in kind.reads}),
            measures=sorted({name for kind in kinds for name in kind.measures}),
            has_marks=any(kind.has_marks for kind in kinds),
        )
