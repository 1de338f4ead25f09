"""How robots end a step: one robot's report, and a whole team's."""

import pickle
from bisect import bisect_left
from collections import defaultdict
from collections.abc import ItemsView, Iterator, Mapping, Sequence, ValuesView
from functools import cached_property
from itertools import chain, compress, repeat
from typing import Any, NamedTuple, Self

import numpy as np

from protocols.runtime.metrics import Metrics
from protocols.runtime.samples import Samples, Tallies, added_up
from protocols.runtime.values import restore


class Report(NamedTuple):
    """How a robot ends a step: its command to the motors, and the rest for the record."""

    target: bytes | None
    decision: Any
    """What `joint` believed and decided; None for other programs."""
    new_repair: Any
    heard: int
    rejected: int
    metrics: Metrics | None
    packed_state: bytes
    packed_disk: bytes

    @property
    def state(self) -> dict[Any, Any]:
        """A copy of the program's `state`."""
        return restore(self.packed_state)

    @property
    def disk(self) -> dict[Any, Any]:
        return restore(self.packed_disk)


_BLANK = Report(None, None, None, 0, 0, None, b"", b"")


class Reports(Mapping[int, Report]):
    """Each living robot's report, in order of id.

    They are kept by field, so that a large team's travel and add up at little cost. Reading any
    one report builds them all: what runs in every step should use `given` and `metrics`.
    """

    def __init__(
        self,
        robots: Sequence[int] = (),
        fields: Mapping[str, list[Any]] | None = None,
        tallies: Mapping[str, Tallies] | None = None,
    ) -> None:
        self._robots = robots
        self._fields = dict(fields or {})
        """The values that are not blank, in one dictionary for each tile until they are read."""
        self._tallies = tallies or {}

    @classmethod
    def of(
        cls, robots: Sequence[int], reports: Sequence[Report], samples: Samples | None = None
    ) -> Self:
        """The metrics are those in `samples`, or else those in the reports."""
        flat: list[Any] = list(chain.from_iterable(reports))
        fields = {}
        for index, name in enumerate(Report._fields):
            column = flat[index :: len(Report._fields)]
            fields[name] = [dict(compress(zip(robots, column, strict=True), column))]
        metrics_of = fields.pop("metrics", [{}])[0]
        if samples:
            return cls(robots, fields, samples.tallies())
        rows: defaultdict[str, list[float]] = defaultdict(list)
        for robot, metrics in metrics_of.items():
            for name, tally in metrics.tallies.items():
                row = rows[name]
                row.append(robot)
                row += tally
        return cls(robots, fields, {n: np.array(row).reshape(-1, 5) for n, row in rows.items()})

    @classmethod
    def joined(cls, parts: Sequence["Reports"]) -> Self:
        fields: defaultdict[str, list[Any]] = defaultdict(list)
        pieces: defaultdict[str, list[Tallies]] = defaultdict(list)
        for part in parts:
            for name, values in part._fields.items():
                fields[name] += values
            for name, rows in part._tallies.items():
                pieces[name].append(rows)
        tallies = {name: np.concatenate(rows) for name, rows in pieces.items()}
        return cls(
            sorted(chain.from_iterable(parts)),
            fields,
            {name: rows[rows[:, 0].argsort(kind="stable")] for name, rows in tallies.items()},
        )

    def sealed(self) -> Self:
        """For sending to another process, which then unpickles only the fields that it reads."""
        fields = {name: [pickle.dumps(self.given(name))] for name in self._fields}
        return type(self)(self._robots, fields, self._tallies)

    def given(self, field: str) -> Mapping[int, Any]:
        """One field other than `metrics`, of the robots that did not leave it blank."""
        parts = self._fields.get(field, [{}])
        if type(parts[0]) is bytes:
            parts[:] = map(pickle.loads, parts)
        if len(parts) > 1:
            parts[:] = [dict(sorted(chain.from_iterable(part.items() for part in parts)))]
        values: Mapping[int, Any] = parts[0]
        return values

    def metrics(self) -> Metrics:
        """The whole team's."""
        return added_up(self._tallies)

    def recorded(self, name: str) -> dict[int, Metrics]:
        """That one metric, of each robot that recorded it."""
        found: defaultdict[int, Metrics] = defaultdict(Metrics)
        self._add_to(found, name)
        return dict(found)

    def __getitem__(self, robot: int) -> Report:
        return self._by_robot[robot]

    def __iter__(self) -> Iterator[int]:
        return iter(self._robots)

    def __len__(self) -> int:
        return len(self._robots)

    def __contains__(self, robot: Any) -> bool:
        if type(robot) is not int:
            return robot in self._by_robot
        row = bisect_left(self._robots, robot)
        return row < len(self._robots) and self._robots[row] == robot

    def __repr__(self) -> str:
        return repr(self._by_robot)

    def items(self) -> ItemsView[int, Report]:
        return self._by_robot.items()

    def values(self) -> ValuesView[Report]:
        return self._by_robot.values()

    @cached_property
    def _by_robot(self) -> dict[int, Report]:
        metrics: defaultdict[int, Metrics] = defaultdict(Metrics)
        for name in self._tallies:
            self._add_to(metrics, name)
        columns = [
            map((metrics if name == "metrics" else self.given(name)).get, self, repeat(blank))
            for name, blank in zip(Report._fields, _BLANK, strict=True)
        ]
        return dict(zip(self, map(Report._make, zip(*columns, strict=True)), strict=True))

    def _add_to(self, metrics: defaultdict[int, Metrics], name: str) -> None:
        if name in self._tallies:
            for robot, count, total, low, high in self._tallies[name].tolist():
                metrics[int(robot)].add(name, int(count), total, low, high)
