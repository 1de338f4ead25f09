"""Running the compiled channel, and supplying the footprints, draws and room that it pauses for."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from swarm.errors import RunError
from swarm.scenario.radio import RadioSection
from swarm.scenario.wifi import ACK_BYTES, Wifi, air_time
from swarm.streams import stream
from swarm.world.radio.outages import Outage
from swarm.world.radio.wifi import loop, tables
from swarm.world.radio.wifi.arithmetic import Floats
from swarm.world.radio.wifi.compiling import load
from swarm.world.radio.wifi.curves import error_curve
from swarm.world.radio.wifi.delivery import Delivery
from swarm.world.radio.wifi.propagation import CARRIER, Gains, Layout, Propagation
from swarm.world.radio.wifi.tables import NONE, Air, table

_SIGNALS = 4 << 20
"""The most that are kept, at 16 bytes each. Footprints that do not fit are worked out again."""
_SPARE = 1024
_NOTHING = np.empty(0, np.int64)


class Engine:
    def __init__(
        self, settings: RadioSection, seed: int, has_rules: bool, delivery: Delivery
    ) -> None:
        wifi = settings.wifi
        assert wifi
        self._delivery = delivery
        self._rules = Propagation(wifi, settings.radius, stream(seed, "radio", "fading").random)
        self._draws = {
            f"{purpose}_draws": stream(seed, "radio", purpose).random
            for purpose in ("backoff", "reception")
        }
        self.air: Any = _empty_air(wifi, self._rules, has_rules, settings.corruption > 0)
        self.channel: Any = self.air.channel[0]
        self._play = load(loop.play, self.air, _NOTHING, 0, 0, False)
        self._layouts: dict[int, Layout] = {}
        self._signals = self._events = 0
        """How many are in use."""
        self._handed: list[int] = []
        self._senders: set[int] = set()
        """Those who have been handed a message since the last survey."""
        self._upcoming = loop.END_OF_TIME

    def connect(
        self, robots: Sequence[int], positions: Floats, outages: list[Outage], gains: Gains | None
    ) -> None:
        if not robots:
            return
        if (size := max(robots) + 1) > len(self.air.stations):
            self._seat(size)
        stations = self.air.stations
        on_the_air = set(stations["layout"][stations["sending"] != tables.SILENT].tolist())
        self._layouts = {number: self._layouts[number] for number in on_the_air}
        self.channel["layout"] += 1
        layout = Layout(self._rules, robots, positions, outages, gains)
        self._layouts[int(self.channel["layout"])] = layout
        self._senders.clear()
        self._forget_footprints()

    def hand_over(self, handed: list[int]) -> None:
        """Each message's sender, addressee, time and size. Serials count messages from 0."""
        self._handed += handed
        self._senders.update(handed[:: loop.HANDED_COLUMNS])
        self._upcoming = min(self._upcoming, *handed[2 :: loop.HANDED_COLUMNS])

    def run(self, until: int, stop_at_delivery: bool = False) -> None:
        """Play the events before `until`."""
        if until >= loop.END_OF_TIME:
            raise RunError(
                "Wi-Fi counts nanoseconds for 146 years; lower step_seconds or max_steps"
            )
        if self._upcoming < until:
            self._resume(NONE, until, stop_at_delivery)

    def reset(self, robot: int, now: int) -> None:
        """Cut its frame short, and lose all that it held."""
        if robot < len(self.air.stations):
            self._resume(robot, now, False)

    def _resume(self, resets: int, until: int, stop_at_delivery: bool) -> None:
        handed, delivery = _NOTHING, self._delivery
        if self._handed:
            handed, self._handed = np.array(self._handed, np.int64), []
            self._make_room_for(len(handed) // loop.HANDED_COLUMNS)
        while True:
            air = self.air
            pause, notes, named, self._events, self._upcoming = self._play(
                air, handed, resets, until, stop_at_delivery
            )
            handed = _NOTHING
            struck = notes and delivery.read(air.notes[:notes].tolist(), air.named[:named].tolist())
            if pause == loop.PLAYED:
                return
            if pause == loop.NEEDS_FOOTPRINT:
                self._survey(int(self.channel["asks_about"]), int(self.channel["asks_in_layout"]))
            elif pause == loop.NEEDS_ROOM:
                self._replenish()
            elif struck:
                first = self.channel["first_decoded"]
                for index in struck:
                    air.named[first + index] = ~air.named[first + index]
            if stop_at_delivery and delivery.arrivals:
                if pause != loop.NEEDS_RULES:
                    return
                until = 0  # Only finish with this frame.

    def _survey(self, robot: int, layout: int) -> None:
        """Work out this footprint, and with it those that will soon be asked for."""
        footprints, signals = self.air.footprints, self.air.signals
        if self._signals + len(footprints) > len(signals):
            self._forget_footprints()
        senders = np.array([robot])
        if self._senders and layout == self.channel["layout"]:
            senders = np.array([robot, *(self._senders - {robot})])
            senders = senders[footprints["layout"][senders] != layout]
            self._senders.clear()
        counts = self._layouts[layout].survey(senders, signals[self._signals :])
        for sender, count in zip(senders.tolist(), counts.tolist(), strict=False):
            footprints[sender] = layout, self._signals, count
            self._signals += count

    def _forget_footprints(self) -> None:
        self.air.footprints["layout"] = NONE
        self._signals = 0

    def _seat(self, size: int) -> None:
        air = self.air
        stations, levels = tables.new_stations(size), table(tables.Level, size, ceiling=CARRIER)
        stations[: len(air.stations)], levels[: len(air.levels)] = air.stations, air.levels
        room = loop.ROOM_PER_ROBOT * size
        self.air = air._replace(
            stations=stations,
            levels=levels,
            footprints=table(tables.Footprint, size),
            signals=table(tables.Signal, max(min(size * size, _SIGNALS), size)),
            fades=np.resize(air.fades, max(len(air.fades), size)) if len(air.fades) else air.fades,
            named=np.empty(room + 16 * _SPARE, np.int64),
        )
        self._replenish()

    def _make_room_for(self, messages: int) -> None:
        air = self.air
        held, events = len(self._delivery.messages), self._events + messages
        if held > len(air.messages) or events > len(air.events):
            self.air = air._replace(
                messages=_with_room(air.messages, held), events=_with_room(air.events, events)
            )
            self._replenish()

    def _replenish(self) -> None:
        air, room = self.air, loop.ROOM_PER_ROBOT * len(self.air.stations)
        fresh = {
            "events": _with_room(air.events, self._events + room),
            # A reset makes a note for each message that is lost.
            "notes": _with_room(air.notes, len(air.messages) + room),
        }
        for name, draw in self._draws.items():
            left = getattr(air, name)[self.channel[name] :]
            if len(left) < room:
                fresh[name] = np.concatenate([left, _drawn(draw, room + _SPARE)])
                self.channel[name] = 0
        self.air = air._replace(**fresh)


def _drawn(draw: Callable[[], float], count: int) -> Floats:
    return np.fromiter(iter(draw, None), np.float64, count)


def _with_room(rows: Any, count: int) -> Any:
    if count <= len(rows):
        return rows
    larger = np.zeros((2 * count, *rows.shape[1:]), rows.dtype)
    larger[: len(rows)] = rows
    return larger


def _empty_air(wifi: Wifi, rules: Propagation, has_rules: bool, corrupts: bool) -> Air:
    data, ack = error_curve(wifi.bit_rate), error_curve(wifi.ack_rate)
    curves, ends = table(tables.Curve, 3), np.cumsum([len(data.hazards), len(ack.hazards)])
    curves[tables.DATA] = 0, ends[0], data.long_from
    curves[tables.ACK] = *ends, ack.long_from
    channel = table(
        tables.Channel,
        1,
        bit_rate=wifi.bit_rate,
        frame_bytes=wifi.max_frame_bytes,
        queue_frames=wifi.queue_frames,
        ack_time=air_time(ACK_BYTES, wifi.ack_rate),
        sensitivity=rules.sensitivity,
        harmless=1 + 1 / data.hazards["sinr"][-1],
        has_loss_rules=has_rules,
        corrupts=corrupts,
        free_message=NONE,
        ended=NONE,
    )
    return Air(
        channel=channel,
        levels=table(tables.Level, 0),
        stations=tables.new_stations(0),
        messages=table(tables.Message, _SPARE),
        events=table(tables.Event, _SPARE),
        footprints=table(tables.Footprint, 0),
        signals=table(tables.Signal, 0),
        curves=curves,
        hazards=np.concatenate([data.hazards, ack.hazards], dtype=data.hazards.dtype),
        fades=rules.fades,
        backoff_draws=np.empty(0),
        reception_draws=np.empty(0),
        notes=np.empty((0, tables.NOTE_COLUMNS), np.int64),
        named=_NOTHING,
    )
