"""What a check found."""

from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from swarm.scenario.scenario import Scenario
from swarm.world.records import Violation
from swarm.world.summary import Rows, as_html, as_text, excused_rows


@dataclass(frozen=True, repr=False)
class CheckResult:
    """What `check` returns. It reads as a summary at a prompt and in a notebook.

    >>> import swarm
    >>> never = lambda step: "too late" if step.number else None
    >>> found = swarm.check({"task.name": "hold", "check.invariants": [never]}, seeds=1)
    >>> found.ok, found.violation.message, found.scenario.max_steps
    (False, 'too late', 2)
    """

    seeds: int
    """How many were played. The hunt stops at the first violation."""
    steps: int
    """The steps played in those episodes."""
    violation: Violation | None
    """The `step`, `invariant` and `message` of the violation, if one was found."""
    scenario: Scenario | None
    """The smallest found that shows the violation, when run or checked."""
    exercised: dict[str, int] = field(default_factory=dict)
    """How often each thing happened: faults by kind, repairs, elections, moves and frames."""
    invariants: list[str] = field(default_factory=list)
    """The names of those that were checked."""
    inconclusive: list[str] = field(default_factory=list)
    """Why finding no violation proves too little, if it does."""
    excused: dict[str, int] = field(default_factory=dict)
    """For each stated exception to an invariant, the steps in which a breach fell under it."""
    notes: list[str] = field(default_factory=list)
    """What you might not expect of the scenario, or of the check."""
    file: Path | None = None
    """Where `scenario` was written, if `check` was given `out`."""

    @property
    def ok(self) -> bool:
        """Whether the check was conclusive and found no violation."""
        return self.violation is None and not self.inconclusive

    @property
    def verdict(self) -> str:
        """The result in one line."""
        if self.scenario:
            return f"violation with seed {self.scenario.seed}, {self.violation}"
        played = f"{self.seeds:,} episodes, {self.steps:,} steps"
        return f"inconclusive after {played}" if self.inconclusive else f"no violation in {played}"

    def __repr__(self) -> str:
        return as_text(self._rows())

    def _repr_html_(self) -> str:
        return as_html(self._rows())

    def _rows(self) -> Rows:
        rows = [("verdict", self.verdict), *(("because", reason) for reason in self.inconclusive)]
        if self.scenario:
            where = f" in {self.file}" if self.file else ", in .scenario"
            rows.append(("shrunk", f"to {len(self.scenario.faults)} fault(s){where}"))
        return [
            *rows,
            ("invariants", ", ".join(self.invariants) or "none"),
            ("exercised", ", ".join(f"{name} {n:,}" for name, n in self.exercised.items())),
            *excused_rows(self.excused),
            *(("note", note) for note in self.notes),
        ]


def write_violation(scenario: Scenario, folder: Path) -> Path:
    """As the first of violation-1.toml, violation-2.toml and so on that is free."""
    import tomli_w

    text = tomli_w.dumps(scenario.to_dict(), multiline_strings=True)
    folder.mkdir(parents=True, exist_ok=True)
    paths = (folder / f"violation-{number}.toml" for number in count(1))
    path = next(path for path in paths if not path.exists())
    file = path.open("xb")
    try:
        with file:
            file.write(text.encode())
    except OSError as error:
        path.unlink()  # Half a scenario may still parse, and would play something else.
        error.filename = str(path)
        raise
    return path
