"""Taking turns on the medium: queues, backoff, acknowledgements and retries (802.11's DCF)."""

from collections.abc import Callable
from heapq import heappop, heappush

from swarm.scenario.wifi import (
    ACK_BYTES,
    ACK_TIMEOUT,
    ATTEMPTS,
    DETECTION,
    DIFS,
    EIFS,
    FIRST_WINDOW,
    SIFS,
    SLOT,
    Wifi,
    air_time,
)
from swarm.world.radio.wifi.curves import error_curve
from swarm.world.radio.wifi.delivery import Delivery
from swarm.world.radio.wifi.events import (
    ACK_DUE,
    ACK_OVERDUE,
    BACKOFF_ENDS,
    FRAME_ENDS,
    HANDED_OVER,
    KIND_MASK,
    PREAMBLE_HEARD,
    ROBOT_MASK,
    TIME_SHIFT,
)
from swarm.world.radio.wifi.medium import Medium
from swarm.world.radio.wifi.station import NEVER, Frame, Message, Station


class Access:
    def __init__(
        self, wifi: Wifi, medium: Medium, delivery: Delivery, draw: Callable[[], float]
    ) -> None:
        self._medium = medium
        self._events = medium.events
        self._delivery = delivery
        self._draw = draw
        self._capacity = wifi.queue_frames
        self._data_curve = error_curve(wifi.bit_rate)
        self._ack_curve = error_curve(wifi.ack_rate)
        self._ack_time = air_time(ACK_BYTES, wifi.ack_rate)
        self.transmissions = self.retries = self.acks = 0

    def hand_over(self, station: Station, message: Message) -> None:
        station.handed.append(message)
        heappush(self._events, message.handed_over << TIME_SHIFT | HANDED_OVER | station.robot)

    def run(self, until: int, stop_at_delivery: bool = False) -> None:
        """Play the events before `until`."""
        events, medium, arrivals = self._events, self._medium, self._delivery.arrivals
        stations, limit = medium.stations, until << TIME_SHIFT
        while events and events[0] < limit:
            event = heappop(events)
            now, kind = event >> TIME_SHIFT, event & KIND_MASK
            station = stations[event & ROBOT_MASK]
            if kind == BACKOFF_ENDS:
                if station.due == now:
                    self._send(station, now)
            elif kind == PREAMBLE_HEARD:
                if (frame := station.sending) and frame.start + DETECTION == now:
                    medium.lock_on(station, frame)
            elif kind == FRAME_ENDS:
                if (frame := station.sending) and frame.end == now:
                    self._sent(station, frame, now)
                    if stop_at_delivery and arrivals:
                        return
            elif kind == HANDED_OVER:
                if station.handed and station.handed[0].handed_over == now:
                    self._enqueue(station, station.handed.popleft(), now)
            elif kind == ACK_DUE:
                if (frame := station.owes) and frame.start == now:
                    self._acknowledge(station, frame)
            elif station.ack_overdue == now:
                self._time_out(station, now)

    def reset(self, station: Station, now: int) -> None:
        """Cut its frame short, and lose all that it held."""
        if frame := station.lock:
            frame.causes[station.robot] = "crash"
            self._medium.unlock(station)
        for message in (*station.queue, *station.handed):
            self._delivery.abandon(station.robot, message, "crash")
        station.forget()
        station.reset_at = now
        if frame := station.sending:
            self._medium.finish(station, frame, now)
            frame.message.cause = "crash"

    def _enqueue(self, station: Station, message: Message, now: int) -> None:
        if station.queued + len(message.parts) > self._capacity:
            self._delivery.abandon(station.robot, message, "queue")
            return
        station.queued += len(message.parts)
        station.queue.append(message)
        if len(station.queue) > 1:
            return
        idle = station.busy_since == NEVER
        if idle and station.slots:
            station.count_slots(now)
        if not station.slots:
            unnoticed = idle or (now < station.busy_since + DETECTION and not station.sending)
            if unnoticed and now >= station.reserved_until:
                station.wait_a_difs(now)
            else:
                station.slots = int(self._draw() * FIRST_WINDOW)
        self._contend(station)

    def _contend(self, station: Station) -> None:
        """On a busy medium, the wait begins when `Medium` finds it idle again."""
        station.wants = True
        if station.busy_since == NEVER:
            station.due = station.counts_from + station.slots * SLOT
            heappush(self._events, station.due << TIME_SHIFT | BACKOFF_ENDS | station.robot)

    def _send(self, station: Station, now: int) -> None:
        message = station.queue[0]
        station.wants, station.due, station.slots = False, NEVER, 0
        self.transmissions += 1
        if station.attempts:
            self.retries += 1
        elif not message.part:
            station.waited += now - message.handed_over
            station.waits += 1
            self._delivery.begin(station.robot, message)
        end = now + message.parts[message.part]
        self._medium.start(station, Frame(message, message.to, False, now, end, self._data_curve))

    def _sent(self, station: Station, frame: Frame, now: int) -> None:
        medium, delivery = self._medium, self._delivery
        decoded = medium.finish(station, frame, now)
        if delivery.has_rules(frame):
            spared = delivery.spared(station.robot, frame, decoded)
            for robot in set(decoded).difference(spared):
                self._defer(medium.stations[robot], now + EIFS)
            decoded = spared
        if frame.to is None:
            delivery.broadcast_fragment(station, frame, decoded)
            self._go_on(station, now, done=True)
            return
        addressee = medium.stations[frame.to] if frame.to in decoded else None
        if not addressee:
            frame.message.cause = delivery.why_missed(station, frame, [frame.to])[frame.to]
        if frame.is_ack:
            # The addressee may have restarted since, and be waiting for nothing.
            if addressee and addressee.queue and addressee.queue[0] is frame.message:
                self._go_on(addressee, now, done=True)
            return
        station.ack_overdue = now + ACK_TIMEOUT
        heappush(self._events, station.ack_overdue << TIME_SHIFT | ACK_OVERDUE | station.robot)
        ack_ends = now + SIFS + self._ack_time
        for robot in decoded:
            if robot != frame.to:  # Only those who overhear set their NAV: 802.11-2016, 10.3.2.4.
                medium.stations[robot].reserved_until = ack_ends
                self._defer(medium.stations[robot], ack_ends + DIFS)
        if addressee:
            delivery.unicast_fragment(station.robot, frame.message, addressee, now)
            ack = Frame(frame.message, station.robot, True, now + SIFS, ack_ends, self._ack_curve)
            addressee.owes = ack
            heappush(self._events, ack.start << TIME_SHIFT | ACK_DUE | addressee.robot)

    def _defer(self, station: Station, until: int) -> None:
        """Lengthen the wait that began when a frame ended, just now."""
        station.defers_until = max(station.defers_until, until)
        station.counts_from = max(station.counts_from, until)
        if station.wants:
            self._contend(station)

    def _acknowledge(self, station: Station, ack: Frame) -> None:
        station.owes = None
        self.acks += 1
        self._medium.start(station, ack)

    def _time_out(self, station: Station, now: int) -> None:
        if (frame := station.lock) and frame.is_ack and frame.to == station.robot:
            station.ack_overdue = frame.end
            heappush(self._events, frame.end << TIME_SHIFT | ACK_OVERDUE | station.robot)
        else:
            self._go_on(station, now, done=False)

    def _go_on(self, station: Station, now: int, done: bool) -> None:
        """After an attempt: move to the next fragment or message, or try again, and back off."""
        message = station.queue[0]
        station.ack_overdue = NEVER
        if done:
            station.attempts = 0
            station.queued -= 1
            message.part += 1
            if message.part == len(message.parts):
                station.queue.popleft()
        elif station.attempts + 1 < ATTEMPTS:
            station.attempts += 1
        else:
            station.attempts = 0
            station.queued -= len(message.parts) - message.part
            self._delivery.abandon(station.robot, station.queue.popleft(), message.cause)
        station.slots = int(self._draw() * (FIRST_WINDOW << station.attempts))
        station.wait_a_difs(now)
        if station.queue:
            self._contend(station)
