"""What becomes of each copy of a message: reassembled and delivered, or lost for a cause."""

from collections.abc import Collection

from swarm.scenario.radio import RadioSection
from swarm.world.radio.links import Links
from swarm.world.radio.packets import Fate
from swarm.world.radio.traffic import Traffic
from swarm.world.radio.wifi.medium import Medium
from swarm.world.radio.wifi.station import Frame, Message, Station


class Delivery:
    """A broadcast is for those in range when it first goes on the air, or is given up."""

    def __init__(
        self, settings: RadioSection, links: Links, medium: Medium, traffic: Traffic
    ) -> None:
        self._settings = settings
        self._links = links
        self._medium = medium
        self._traffic = traffic
        self.arrivals: list[tuple[int, int, bytes, Collection[int]]] = []
        """In order of time: when, from whom, what, and to whom."""
        self.beyond_radius = 0
        """Copies delivered to robots that a broadcast was not for."""

    def begin(self, sender: int, message: Message) -> None:
        message.in_range = self._links.hearers[sender]
        message.silenced = self._links.silenced.get(sender)

    def has_rules(self, frame: Frame) -> bool:
        return self._links.has_rules or (frame.to is not None and self._settings.corruption > 0)

    def spared(self, sender: int, frame: Frame, decoded: list[int]) -> list[int]:
        """Those of `decoded` at which no loss rule strikes.

        A corrupted unicast goes unacknowledged. A corrupted broadcast is delivered damaged.
        """
        links, body, spared = self._links, frame.message.body, []
        for robot in decoded:
            lost: list[Fate] = []
            if not links.survivors(sender, robot, [body], 0, lost):
                frame.causes[robot] = lost[0][0]
            elif frame.to is not None and links.corrupts():
                frame.causes[robot] = "corruption"
            else:
                spared.append(robot)
        return spared

    def why_missed(self, sender: Station, frame: Frame, robots: list[int]) -> dict[int, str]:
        audible = {entry[0] for entry in self._medium.footprint(sender, frame).audible}
        silenced, causes = self._links.silenced.get(sender.robot, {}), {}
        faded = set(self._links.hearers[sender.robot] if self._settings.fading_db else ())
        for robot in robots:
            unheard = "fading" if robot in faded else silenced.get(robot, "unreachable")
            causes[robot] = frame.causes.get(robot, "collision" if robot in audible else unheard)
        return causes

    def broadcast_fragment(self, sender: Station, frame: Frame, decoded: list[int]) -> None:
        message = frame.message
        if len(message.parts) == 1 and not frame.causes and not self._settings.fading_db:
            # The usual case needs no look at each robot.
            if missed := len(message.in_range) - len(decoded):
                self._drop(message, "collision", missed)
        else:
            self._reassemble(sender, frame, decoded)
            if message.part + 1 < len(message.parts):
                return
            decoded = list(message.holders)
            self._drop_each(message, message.causes.values())
            self.beyond_radius += len(decoded) + len(message.causes) - len(message.in_range)
        if message.silenced:
            self._drop_each(message, message.silenced.values())
        if decoded:
            self._deliver(sender.robot, message, decoded, frame.end)

    def unicast_fragment(self, sender: int, message: Message, addressee: Station, now: int) -> None:
        # Should its acknowledgement never be sent, the addressee has crashed.
        message.cause = "crash"
        if message.arrived > message.part:
            return  # A repeat, whose first acknowledgement was lost.
        if not message.arrived:
            message.holders = {addressee.robot: addressee.reset_at}
        message.arrived += 1
        if message.arrived < len(message.parts):
            return
        if message.holders[addressee.robot] == addressee.reset_at:
            self._deliver(sender, message, [addressee.robot], now)
        else:
            self._drop(message, "crash", 1)

    def abandon(self, sender: int, message: Message, cause: str) -> None:
        """Nothing more of it will be sent."""
        if message.to is not None:
            self._drop(message, cause, int(message.arrived < len(message.parts)))
            return
        if not hasattr(message, "in_range"):
            self.begin(sender, message)
        self._drop(message, cause, len(message.in_range) + len(message.silenced or ()))

    def _reassemble(self, sender: Station, frame: Frame, decoded: list[int]) -> None:
        message, stations = frame.message, self._medium.stations
        holders = {robot: stations[robot].reset_at for robot in decoded}
        if message.part:
            for robot, reset_at in message.holders.items():
                if stations[robot].reset_at != reset_at:
                    frame.causes[robot] = "crash"
            holders = {
                r: reset_at for r, reset_at in message.holders.items() if holders.get(r) == reset_at
            }
        else:
            message.causes = {}
        message.holders = holders
        if missed := [r for r in message.in_range if r not in holders and r not in message.causes]:
            message.causes.update(self.why_missed(sender, frame, missed))

    def _deliver(self, sender: int, message: Message, robots: list[int], now: int) -> None:
        links, body = self._links, message.body
        if self._settings.duplication:
            robots = [robot for robot in robots for _ in links.with_duplicates([body])]
        self._traffic.delivered.add(message.kind, len(robots), len(robots) * len(body))
        if self._settings.corruption and message.to is None and body:
            for robot in robots:
                intact = not any(links.corrupts() for _ in message.parts)
                self.arrivals.append(
                    (now, sender, body if intact else links.damaged(body), [robot])
                )
        else:
            self.arrivals.append((now, sender, body, robots))

    def _drop(self, message: Message, cause: str, copies: int) -> None:
        if copies:
            self._traffic.dropped[cause].add(message.kind, copies, copies * len(message.body))

    def _drop_each(self, message: Message, causes: Collection[str]) -> None:
        for cause in causes:
            self._drop(message, cause, 1)
