"""Steps in their order: each is checked against the header, and completed from those before."""

from experiments.traces.lines import Changes, Header, RobotRow, StepLine


class Contradiction(Exception):
    pass


class StepSequence:
    def __init__(self, header: Header) -> None:
        self.length = 0
        self._header = header
        self._places = dict(enumerate(header.positions))
        self._alive = list(self._places)
        self._rows: dict[int, RobotRow] = {}

    def add(self, step: StepLine) -> None:
        if step.step != self.length:
            raise Contradiction(f"it holds step {step.step} where step {self.length} is due")
        if step.changes:
            self._complete(step, step.changes)
        else:
            self._remember(step)
        self._check(step)
        self.length += 1

    def _remember(self, step: StepLine) -> None:
        if step.alive != sorted(set(step.alive)):
            raise Contradiction("alive is not in increasing order")
        counts = {len(step.positions), len(step.moved_to), len(step.robots or step.alive)}
        if counts != {len(step.alive)}:
            raise Contradiction(
                "positions, moved_to and robots must each have one entry for each of alive"
            )
        self._check_fit(step.alive, step.positions + step.moved_to)
        self._alive, self._rows = step.alive, dict(zip(step.alive, step.robots, strict=False))
        self._places.update(zip(step.alive, step.moved_to, strict=True))

    def _complete(self, step: StepLine, changes: Changes) -> None:
        moves, rows = dict(changes.moved_to), dict(changes.robots or ())
        self._check_fit([*changes.alive, *moves, *rows], list(moves.values()))
        if changes.alive:
            self._alive = sorted(set(self._alive).symmetric_difference(changes.alive))
        step.alive = self._alive
        step.positions = [self._places[robot] for robot in step.alive]
        self._places |= moves
        step.moved_to = [self._places[robot] for robot in step.alive]
        self._rows |= rows
        try:
            step.robots = [] if changes.robots is None else [self._rows[r] for r in step.alive]
        except KeyError as error:
            raise Contradiction(f"no line has described robot {error}") from None

    def _check(self, step: StepLine) -> None:
        for name in ("sensed", "load", "velocities", "headings"):
            if len(getattr(step, name)) not in (0, len(step.alive)):
                raise Contradiction(f"{name} must have one entry for each of alive")
        placed = list(step.repair_targets or ())
        named = step.stuck + step.strayed + [robot for robot, _ in step.states]
        points = step.sensed + step.velocities
        points += [p for row in step.robots for p in (row.target, row.wish) if p]
        named += [robot for row in step.robots for robot in row.kept + row.waits_for]
        named += [row.turn for row in step.robots if row.turn]
        named += [robot for pair in (step.links or []) + (step.links_after or []) for robot in pair]
        for outage in step.outages:
            named += outage.robots
        for view in step.views:
            placed += view.misplaces
            named += view.unaware_of + (view.knows_only or ())
        if any(row.view is not None and row.view >= len(step.views) for row in step.robots):
            raise Contradiction("a robot's view is not among the step's views")
        if messages := step.messages:
            for robot, sent, heard in messages.robots:
                named += [robot] + [other for _, other, _ in sent + heard if other]
                if any(frame >= len(messages.frames) for *_, frame in sent + heard):
                    raise Contradiction("a robot's frame is not among the step's frames")
        self._check_fit(named + [r for r, _ in placed], points + [point for _, point in placed])

    def _check_fit(self, robots: list[int], points: list[list[float]]) -> None:
        header = self._header
        if (last := max(robots, default=0)) >= len(header.ids):
            raise Contradiction(f"it names robot {last} in a team of {len(header.ids)}")
        if set(map(len, points)) - {header.dimension}:
            raise Contradiction(f"every point must have {header.dimension} coordinates")
