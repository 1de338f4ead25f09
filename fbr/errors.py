"""The ways in which planning fails."""

from collections.abc import Iterable, Sequence

_MAX_NAMED = 8


class InputError(ValueError):
    """The caller's mistake: the message names the argument and what is wrong with it."""


class PlannerError(RuntimeError):
    """The planner could not run, or returned a plan that is not valid."""


class ImpossibleError(PlannerError):
    """Fixed robots rule out every repair. This is proved, so more work would not help.

    `robots` holds the indices of the fixed robots that make the obstacle.
    """

    def __init__(self, obstacle: str, robots: Iterable[int]) -> None:
        self.obstacle = obstacle
        self.robots = tuple(sorted(map(int, robots)))
        super().__init__(obstacle, self.robots)

    def describe(self, names: Sequence[object] | None = None) -> str:
        """The message, with the robots under their names instead of their indices."""
        shown = [str(names[robot] if names else robot) for robot in self.robots[:_MAX_NAMED]]
        if len(self.robots) > _MAX_NAMED:
            shown.append(f"{len(self.robots) - _MAX_NAMED} more")
        listed = f"s {', '.join(shown[:-1])} and {shown[-1]}" if shown[1:] else f" {''.join(shown)}"
        return "no repair is possible: " + self.obstacle.replace("{}", f"fixed robot{listed}")

    def __str__(self) -> str:
        return self.describe()


class WorkLimitError(PlannerError):
    """The work ran out with neither a plan nor a proof that there is none."""


class UnreachableError(PlannerError):
    """No targets were found for one choice of links. Planners catch this and choose again."""
