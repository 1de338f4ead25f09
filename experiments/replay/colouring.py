"""The ways in which an episode's robots can be coloured, each with one scale for all steps."""

from collections import Counter
from dataclasses import dataclass
from math import inf

from experiments.errors import InputError
from experiments.replay.network import Network
from experiments.replay.scenes import Scene
from experiments.traces.lines import Header
from swarm.recording.values import Field

# They stand out from the page, from paper, and from the map.
CATEGORIES = (
    "#1f6fff",
    "#ff7a45",
    "#19d3c5",
    "#e6c619",
    "#b06cff",
    "#ff9ec4",
    "#9be15d",
    "#a9744f",
)
RAMP = ("#3548d4", "#1f9fff", "#19d3c5", "#e6c619", "#ff5a2e")
OTHER, ABSENT = "#d9dee5", "#66738a"
MOST_FIELDS = 64
_MOST_COUNTED = 1000


@dataclass(frozen=True)
class Colouring:
    name: str
    """`state.FIELD`, `load`, `piece` or `program`."""
    labels: tuple[str, ...] = ()
    """Of the values with a colour of their own."""
    span: tuple[float, float] | None = None
    """The ends of the ramp, if numbers lie on one."""

    def values_in(self, scene: Scene, network: Network, header: Header) -> dict[int, Field]:
        if self.name == "piece":
            return {robot: int(network.pieces[robot]) for robot in scene.alive}
        if self.name == "program":
            return {robot: header.programs[robot] for robot in scene.alive}
        if self.name == "load":
            return dict(zip(scene.alive, scene.line.load if scene.line else (), strict=False))
        field = self.name.removeprefix("state.")
        return {robot: state[field] for robot, state in scene.states.items() if field in state}


def label_of(value: Field) -> str:
    """A value as it reads. Values with one label share a colour."""
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def number_in(value: Field) -> float | None:
    return value if isinstance(value, int | float) and not isinstance(value, bool) else None


class _Tally:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._numbers: dict[str, float] = {}
        self._low, self._high = inf, -inf

    def add(self, value: Field) -> None:
        label, number = label_of(value), number_in(value)
        if number is not None:
            self._low, self._high = min(self._low, number), max(self._high, number)
        if label in self.counts or len(self.counts) < _MOST_COUNTED:
            self.counts[label] += 1
            if number is not None:
                self._numbers[label] = number

    @property
    def is_telling(self) -> bool:
        """Whether it varies, and most of its values would get a colour of their own."""
        coloured = sum(count for _, count in self.counts.most_common(len(CATEGORIES)))
        has_ramp = len(self._numbers) > len(CATEGORIES)
        return len(self.counts) > 1 and (has_ramp or 2 * coloured > self.counts.total())

    def colouring(self, name: str) -> Colouring:
        if len(self._numbers) > len(CATEGORIES):
            return Colouring(name, span=(self._low, self._high))
        common = [label for label, _ in self.counts.most_common(len(CATEGORIES))]
        common.sort(key=lambda label: (self._numbers.get(label, inf), label))
        return Colouring(name, tuple(common))


class Colourings:
    """Shown every scene, it knows which there are."""

    def __init__(self, header: Header) -> None:
        self._header = header
        self._fields: dict[str, _Tally] = {}
        self._busiest: float | None = None
        self._split = False

    def note(self, scene: Scene) -> None:
        self._split |= scene.mode == "disconnected" and scene.played
        if not scene.line:
            return
        if scene.line.load:
            self._busiest = max(self._busiest or 0.0, *scene.line.load)
        for _, state in scene.line.states:
            for field, value in state.items():
                if field not in self._fields and len(self._fields) < MOST_FIELDS:
                    self._fields[field] = _Tally()
                if field in self._fields:
                    self._fields[field].add(value)

    def all(self) -> dict[str, Colouring]:
        found = [tally.colouring(f"state.{field}") for field, tally in self._fields.items()]
        if self._busiest is not None:
            found.append(Colouring("load", span=(0.0, self._busiest or 1.0)))
        if self._split:
            found.append(Colouring("piece", tuple(str(n + 1) for n in range(len(CATEGORIES)))))
        if len(programs := Counter(self._header.programs).most_common(len(CATEGORIES))) > 1:
            found.append(Colouring("program", tuple(name for name, _ in programs)))
        return {colouring.name: colouring for colouring in found}

    def choose(self, name: str | None) -> Colouring | None:
        found = self.all()
        if name is None:
            fields = () if self._header.traits.has_marks else self._fields.items()
            varied = [f"state.{field}" for field, tally in fields if tally.is_telling]
            usual = (*varied, "load", "piece", "program")
            return next((found[each] for each in usual if each in found), None)
        if name == "none":
            return None
        if chosen := found.get(name) or found.get(f"state.{name}"):
            return chosen
        raise InputError(f"--colour {name}: this trace offers {', '.join([*found, 'none'])}")
