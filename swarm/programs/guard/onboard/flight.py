"""Flying toward a goal inside every region that the robot has promised to stay in."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from protocols import Program
from protocols.program import pilot_of, ports_of
from protocols.runtime.pilot import Place
from protocols.runtime.pilot.limits import WORST_NOISE
from swarm.programs.guard.onboard.membership import Neighbour
from swarm.programs.guard.onboard.regions import EVERYWHERE, Region, nearest_within
from swarm.programs.guard.onboard.settings import Settings
from swarm.programs.guard.onboard.terms import Intent
from swarm.programs.guard.onboard.vectors import Vector, distance, dot, in_space, minus, toward
from swarm.programs.guard.onboard.walls import clear_planes, edges_near
from swarm.programs.guard.onboard.way import Way, with_berth

_BERTH = 0.04
"""Of the range."""
_CRAWL = 0.25
"""Of its speed: the least to which a wall slows it."""
_NEGLIGIBLE = 2e-3
"""Of its speed: a robot that is held makes no shorter move."""
_BINDING = 0.7
"""Of its pace."""
_TOUCHING, _TAUT = 1e-6, 0.8
"""Of the range."""


class Anchor(NamedTuple):
    """What a robot promised one that it has lost, which may only be unheard."""

    region: Region
    until: float


class Course(NamedTuple):
    to: Vector | None
    """None is to stop."""
    goal: Vector | None = None
    """Where it means to end, which tells its neighbours which links it will need."""
    pace: float | None = None
    """In metres a step, if not its top speed."""
    is_repair: bool = False
    is_direct: bool = False
    """Whether it slides along walls, and does not look for a way round them."""


class Flight:
    def __init__(
        self,
        program: Program,
        settings: Settings,
        neighbours: Mapping[int, Neighbour],
        slack: float,
    ) -> None:
        self._program, self._settings, self._neighbours = program, settings, neighbours
        self._slack, self._axes = slack, len(program.position)
        self._ports, self._sensed, self._sensed_in = ports_of(program), b"", -1
        self._pilot = pilot = pilot_of(program)
        pilot.fence = self._allows
        error = pilot.error + WORST_NOISE * settings.position_noise
        self._is_point = not pilot.limits.has_inertia
        self._unsure = 2 * error * self._is_point + slack
        """How far outside its regions a robot that has kept to them can seem."""
        self._delay = settings.hop / program.step_seconds
        self._notice = 1 + bool(settings.retries) + 2 * self._delay
        """The steps that strangers may need to hear each other."""
        self._apart = max(settings.separation, 2 * pilot.body_radius)
        self._apart += 2 * error * bool(self._apart)
        self._ground = wide = None
        if (site := program.map) is not None:
            clearance = 0.0 if self._is_point else pilot.limits.clearance
            berth = max(_BERTH * settings.range, error - clearance)
            if self._apart:
                berth = max(berth, self._apart / 2 - clearance + self._notice * program.speed)
            self._ground, wide = site.grown(clearance), with_berth(site, clearance, berth)
        self.way = Way(self._ground, wide, 2 * max(pilot.lookahead, program.speed))
        self.steps_to_start = pilot.limits.seconds_to_start / program.step_seconds
        self.anchors: dict[int, Anchor] = {}
        path = self._path()
        self._intent = Intent(path, path[-1], path[-1], error, pilot.body_radius)
        self._course = Course(None)
        self._step: tuple[Vector, Vector] | None = None
        """Where it was, and the aim that would have given it its full pace."""
        self._aim: Vector | None = None
        self.gain = 1.0
        """The share of that which it got."""
        self.kept: list[int] = []
        self.crowded: list[int] = []
        self.binding: list[int] = []
        """Those of `kept`, if they cost it much of its pace."""

    def intent(self) -> Intent:
        """It is the same object for as long as nothing changes."""
        ports = self._ports
        if ports.step != self._sensed_in or ports.sensed is not self._sensed:
            self._sensed_in, self._sensed = ports.step, ports.sensed
            if (path := self._path()) != self._intent.path:
                want = self._intent.want if self._step else path[-1]
                self._intent = Intent(path, want, self._course.goal or path[-1], *self._intent[3:])
        return self._intent

    def follow(self, course: Course) -> None:
        self._course, intent = course, self.intent()
        place, want, self._step = intent.path[0], intent.path[-1], None
        if course.to is not None and (speed := self._pace(place, course.pace)):
            reach = self._reach(speed)
            far = reach + speed * (2 + 3 * self._delay)
            if course.is_direct:
                step, want = toward(place, course.to, reach), toward(place, course.to, far)
            else:
                self.way.head_for(place, course.to)
                step, want = self.way.ahead(place, reach), self.way.ahead(place, far)
            self._step = place, step
        goal = course.goal or intent.path[-1]
        if (want, goal) != (intent.want, intent.goal):
            self._intent = Intent(intent.path, want, goal, intent.error, intent.body)
        self._steer()

    def on_terms(self, region: Region | None = None) -> None:
        """Its regions have changed, perhaps by this one more."""
        if self.gain < 1 or (self._aim and region and region.excess(self._aim) > self._slack):
            self._steer()

    def fits(self, region: Region) -> bool:
        return region.holds(self.intent().path, self._slack)

    def _path(self) -> tuple[Vector, ...]:
        return tuple(map(in_space, self._pilot.braking_path()))

    def _reach(self, speed: float) -> float:
        """How far ahead an aim must be for that speed."""
        top = self._program.speed
        braking = (self._pilot.lookahead - top) * (speed / top) * (speed / top)
        return speed if self._is_point else 1.5 * speed + max(braking, 0.0)

    def _pace(self, place: Vector, pace: float | None) -> float:
        """Slowly enough to hear in time a stranger that is just out of range, or behind a wall."""
        top = self._program.speed
        speed = min(top, pace or top)
        if not (speed and self._apart):
            return speed
        room = self._settings.range / 2
        needed = self._apart / 2 + (self._notice - 1) * speed + self._reach(speed)
        if (site := self._program.map) is not None and (near := edges_near(site, place, needed)):
            room = min(room, near[0][0])
        share = (room - self._apart / 2) / (needed - self._apart / 2)
        return speed * min(max(share, _CRAWL), 1.0)

    def _regions(self) -> Iterator[tuple[int, Region]]:
        for robot, other in self._neighbours.items():
            contract = other.contract
            if (region := contract.agreed.mine) is not EVERYWHERE:
                yield robot, region
            if contract.offered:
                yield robot, contract.offered.mine
        for robot, (region, _) in self.anchors.items():
            # A repair closes the gap that the lost robot left.
            yield robot, region._replace(side=None) if self._course.is_repair else region

    def _allows(self, points: list[Place]) -> bool:
        """The pilot's fence. Outside a region, it lets the robot get no farther out."""
        ends, slack = list(map(in_space, points[1:])), self._slack
        for _, region in self._regions():
            for end in ends:
                if (excess := region.excess(end)) > slack and all(
                    excess > region.excess(point) + slack for point in self.intent().path
                ):
                    return False
        return True

    def _steer(self) -> None:
        place, step = self._step or (self._intent.path[-1], None)
        self.gain, self.kept, self.crowded, self.binding = 1.0, [], [], []
        aim = step
        if step is None:
            if self._intent.error and self._is_outside(place, self._unsure):
                aim = self._nearest(place, place)
        elif self._is_outside(step, self._slack) or not self._sees(place, step):
            aim = self._nearest(step, place)
            self._blame(place, step, aim or place)
            is_close = aim and distance(aim, place) < _NEGLIGIBLE * self._program.speed
            if is_close and self._is_point and not self._is_outside(place, self._slack):
                aim = None
        if aim != self._aim:
            self._aim = aim
            self._ports.goal = aim and list(aim[: self._axes])

    def _is_outside(self, point: Vector, slack: float) -> bool:
        for _, region in self._regions():
            if region.stretch(point) > slack or (region.side and region.crowding(point) > slack):
                return True
        return False

    def _sees(self, place: Vector, point: Vector) -> bool:
        return self._ground is None or self._ground.holds([place, point])

    def _nearest(self, target: Vector, place: Vector) -> Vector | None:
        """Of the points that it may fly straight to."""
        regions = [region for _, region in self._regions()]
        aim = nearest_within(target, regions, self._slack, place)
        if self._ground is None or aim is None or self._sees(place, aim):
            return aim
        around = place, 2 * distance(place, target) + distance(place, aim)
        planes = clear_planes(self._ground, around, [place], [aim], 0.0, self._slack)
        aim = nearest_within(target, [*regions, Region((), planes or ())], self._slack, place)
        return aim if aim and self._sees(place, aim) else None

    def _blame(self, place: Vector, step: Vector, aim: Vector) -> None:
        way, touching = minus(step, place), -_TOUCHING * self._settings.range
        if not (square := dot(way, way)):
            return
        self.gain = min(dot(way, minus(aim, place)) / square, 1 - 1e-9)
        kept, crowded = {}, {}
        for robot, region in self._regions():
            if region.stretch(aim) > touching:
                kept[robot] = True
            if region.crowding(aim) > touching:
                crowded[robot] = True
        self.kept, self.crowded = sorted(kept), sorted(crowded)
        if self.gain < _BINDING:
            self.binding = [robot for robot in self.kept if self._is_taut(robot, step)]

    def _is_taut(self, robot: int, step: Vector) -> bool:
        """Otherwise its region only lags behind, and will soon be renewed."""
        if robot not in self._neighbours:
            return False
        other = self._neighbours[robot].hello.intent
        longest = max(distance(step, other.path[0]), distance(step, other.want))
        is_long = longest + self._intent.error + other.error > _TAUT * self._settings.range
        return is_long or bool(self._neighbours[robot].contract.agreed.mine.planes)
