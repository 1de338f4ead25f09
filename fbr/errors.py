"""The ways in which planning fails."""

from collections.abc import Iterable, Sequence

_MAX_NAMED = 8


class InputError(ValueError):
    """The caller's mistake: the message names the argument and what is wrong with it.

    >>> import fbr
    >>> fbr.plan([[0, 0], [1, 0]], radius=1, k=0)
    Traceback (most recent call last):
    fbr.errors.InputError: k must be a whole number from 1 up, not 0
    """


class PlannerError(RuntimeError):
    """The planner could not run, or returned a plan that is not valid.

    >>> import fbr
    >>> def idle(problem):
    ...     return problem.positions
    >>> fbr.plan([[0, 0], [1, 0], [2, 0]], 1, idle)
    Traceback (most recent call last):
    fbr.errors.PlannerError: planner 'idle' returned targets that are not 2-connected
    """


class ImpossibleError(PlannerError):
    """Fixed robots or walls rule out every repair. This is proved, so more work would not help.

    >>> import fbr
    >>> yard = [[[-2, -2], [2, -2], [2, 2], [-2, 2]], [[-1, -1], [1, -1], [1, 1], [-1, 1]]]
    >>> try:
    ...     fbr.plan([[3, 0], [4, 0], [0, 0]], radius=5, walls=[yard])
    ... except fbr.ImpossibleError as error:
    ...     print(error.robots, error.describe(["ada", "bo", "cy"])[:60])
    (2,) no repair is possible: walls seal robot cy off from the rest
    """

    def __init__(self, obstacle: str, robots: Iterable[int]) -> None:
        self.obstacle = obstacle
        """The reason, with a place for the robots' names. `describe` fills it in."""
        self.robots = tuple(sorted(map(int, robots)))
        """The indices of the fixed robots that are in the way, or of those that are sealed off."""
        super().__init__(obstacle, self.robots)

    def describe(self, names: Sequence[object] | None = None) -> str:
        """The message, with the robots under their names instead of their indices."""
        shown = [str(names[robot] if names else robot) for robot in self.robots[:_MAX_NAMED]]
        if len(self.robots) > _MAX_NAMED:
            shown.append(f"{len(self.robots) - _MAX_NAMED} more")
        listed = f"s {', '.join(shown[:-1])} and {shown[-1]}" if shown[1:] else f" {''.join(shown)}"
        reason = self.obstacle.replace("{}", "fixed {robots}").replace("{robots}", f"robot{listed}")
        return f"no repair is possible: {reason}"

    def __str__(self) -> str:
        return self.describe()


class WorkLimitError(PlannerError):
    """The work ran out with neither a plan nor a proof that there is none.

    It takes fixed robots, a separation, or `keep_connected` among walls.

    >>> import fbr
    >>> line = [[x, 0] for x in range(6)]
    >>> try:
    ...     fbr.plan(line, radius=1, separation=0.95, work_limit=100)
    ... except fbr.WorkLimitError as error:
    ...     print(str(error).partition("; ")[2])
    raise the limit or lower the separation
    """


class UnreachableError(PlannerError):
    """No targets were found for one choice of links. Planners catch this and choose again."""
