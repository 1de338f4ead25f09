"""One robot's radio, and what it holds. Times are in nanoseconds."""

from collections import deque
from collections.abc import Sequence

from swarm.scenario.wifi import DIFS, SLOT
from swarm.world.radio.wifi.curves import Curve, Hazard
from swarm.world.radio.wifi.propagation import Footprint, Layout

NEVER = -1


class Message:
    """What a program sent, from then until it is delivered or given up."""

    __slots__ = (
        *("arrived", "body", "cause", "causes", "handed_over", "holders", "in_range", "kind"),
        *("part", "parts", "silenced", "to"),
    )

    in_range: Sequence[int]
    """Those who could hear the sender when a broadcast first went on the air."""
    silenced: dict[int, str] | None
    """Those in range who could not, with the cause."""
    holders: dict[int, int]
    """Who has every fragment so far, each with the time of its last reset by then."""
    causes: dict[int, str]
    """Why a robot missed a fragment of a broadcast."""
    cause: str
    """Why a unicast's last attempt failed."""

    def __init__(
        self, body: bytes, kind: str, to: int | None, handed_over: int, parts: list[int]
    ) -> None:
        self.body = body
        self.kind = kind
        self.to = to
        self.handed_over = handed_over
        self.parts = parts
        """Each fragment's air time."""
        self.part = 0
        """The fragment that is being sent."""
        self.arrived = 0
        """How many fragments the addressee has."""


class Frame:
    """One transmission: a fragment of a message, or the acknowledgement of one."""

    __slots__ = (
        *("causes", "curve", "end", "footprint", "is_ack", "layout", "locked", "luck"),
        *("message", "start", "to"),
    )

    layout: Layout
    luck: float
    footprint: Footprint | None

    def __init__(
        self, message: Message, to: int | None, is_ack: bool, start: int, end: int, curve: Curve
    ) -> None:
        self.message = message
        self.to = to
        self.is_ack = is_ack
        self.start = start
        self.end = end
        self.curve = curve
        self.locked: Sequence[Station] = ()
        self.causes: dict[int, str] = {}
        """By robot, why it missed this frame. Where none is given, it was a collision."""


class Station:
    __slots__ = (
        *("ack_overdue", "air", "attempts", "busy", "busy_since", "counts_from", "defers_until"),
        *("due", "handed", "harm", "hazard", "harm_since", "lock", "owes", "queue", "queued"),
        *("reserved_until", "reset_at", "robot", "sending", "signal", "slots", "waited", "waits"),
        "wants",
    )

    def __init__(self, robot: int) -> None:
        self.robot = robot
        self.reset_at = NEVER
        self.busy_since = NEVER
        self.counts_from = 0
        """When the idle medium lets the backoff's slots begin to pass."""
        self.signal = 0
        """The power of the frame that it is locked on to."""
        self.harm = 0.0
        """That frame has survived its stretches so far with exp(-harm)."""
        self.hazard: Hazard | None = None
        self.harm_since = 0
        """When the present stretch began."""
        self.sending: Frame | None = None
        self.busy = self.air = self.waited = self.waits = 0
        """For the measures: time busy in this step, on the air, and in the queue; messages."""
        self.forget()

    def forget(self) -> None:
        self.handed: deque[Message] = deque()
        """Sent by the program, and not yet at the radio."""
        self.queue: deque[Message] = deque()
        self.queued = 0
        """In frames."""
        self.wants = False
        """Whether the head of the queue is waiting for the medium."""
        self.slots = self.attempts = 0
        self.due = self.ack_overdue = NEVER
        self.defers_until = 0
        """No slot passes sooner, however idle the medium."""
        self.reserved_until = 0
        """The end of an acknowledgement that an overheard frame announced."""
        self.lock: Frame | None = None
        self.owes: Frame | None = None
        """The acknowledgement that it is about to send."""

    def count_slots(self, until: int) -> None:
        """Take the idle slots that have passed off the backoff."""
        if until > self.counts_from:
            passed = min((until - self.counts_from) // SLOT, self.slots)
            self.slots -= passed
            self.counts_from += passed * SLOT

    def wait_a_difs(self, now: int) -> None:
        self.counts_from = now + DIFS if now + DIFS > self.defers_until else self.defers_until
