"""The invariant `stays-biconnected`. docs/explanation/stay-connected.md states its exceptions."""

from math import inf

import numpy as np

from fbr.geometry import Ints
from fbr.graph import blocks_of, components
from swarm.definition import Excused, Use
from swarm.network import Network
from swarm.programs.local.kept_links import BEATS_TO_FORGET, has_moved
from swarm.programs.local.onboard.mission.requests import LONGEST_WAIT, SURVEYED_LEASE
from swarm.programs.local.onboard.settings import Settings
from swarm.scenario.scenario import Scenario
from swarm.world.records import Step


class StaysBiconnected:
    """A move breaks a link only if two separate routes still join its ends afterwards.

    So a biconnected team stays so, and a damaged one neither splits nor gains a cut.
    """

    def __init__(self, scenario: Scenario, settings: Settings, use: Use) -> None:
        self._settings, self._use, self._team = settings, use, scenario.team.count
        self._beat = settings.beat_steps
        self._keys: Ints = np.empty(0, np.intp)
        self._born: Ints = np.empty(0, np.intp)
        """The step since which each link has lasted."""
        self._crashes: list[int] = []
        self._restarted: dict[int, int] = {}
        self._stuck: dict[int, int] = {}
        self._silenced: dict[int, tuple[int, int]] = {}
        """By link: the first and the last step of its latest outage."""
        self._granted: dict[int, int] = {}
        """By robot: the last step in which a look let it give up a link."""
        self._last_outage = -inf

    def __call__(self, step: Step) -> str | Excused | None:
        self._remember(step)
        if not has_moved(step):
            return None
        after = step.network_after
        broken = np.flatnonzero(~np.isin(self._keys, self._keys_of(after)))
        if not len(broken) or after.is_connected(2):
            return None
        blocks = [set(block) for block in blocks_of(after.graph).members if len(block) > 2]
        pieces = [set(piece) for piece in components(after.graph)]
        excuse = None
        for link in broken.tolist():
            rows = step.network.pairs[link].tolist()
            if any(block.issuperset(rows) for block in blocks):
                continue
            one, other = (step.truth.ids[row] for row in rows)
            split = not any(piece.issuperset(rows) for piece in pieces)
            if not (excuse := self._excuse(step, link, (one, other), split)):
                return (
                    f"a move broke the link of robots {step.names[one]} and {step.names[other]}, "
                    f"and left {'no route' if split else 'only one route'} between them"
                )
        return Excused(excuse) if excuse else None

    def _keys_of(self, network: Network) -> Ints:
        keys: Ints = np.array(network.robots)[network.pairs] @ [self._team, 1]
        return keys

    def _remember(self, step: Step) -> None:
        now, keys = step.number, self._keys_of(step.network)
        born, old = np.full(len(keys), now), np.isin(keys, self._keys)
        born[old] = self._born[np.searchsorted(self._keys, keys[old])]
        self._keys, self._born = keys, born
        for event in step.events:
            if event.kind == "crash":
                self._crashes = [*self._crashes, *[now] * len(event.robots)][-2:]
            elif event.kind == "restart":
                self._restarted[step.names.index(event.robots[0])] = now
        self._stuck |= dict.fromkeys(step.stuck, now)
        if self._use.metric("links_granted") in step.metrics:
            granted = step.reports.recorded(self._use.metric("links_granted"))
            self._granted |= dict.fromkeys(granted, now)
        for key in keys.tolist() if step.outages else ():
            one, other = divmod(key, self._team)
            if any(each.blocks(one, other) or each.blocks(other, one) for each in step.outages):
                began, last = self._silenced.get(key, (now, now))
                self._silenced[key] = began if now - last <= self._settling else now, now
                self._last_outage = now

    @property
    def _settling(self) -> int:
        """The steps after which both ends of a new link rely on it."""
        settings = self._settings
        return (2 + settings.maturity + settings.retries) * self._beat

    def _excuse(self, step: Step, link: int, ends: tuple[int, int], split: bool) -> str | None:
        settings, beat, now = self._settings, self._beat, step.number
        restarted, stuck, granted = (
            max(steps.get(robot, -inf) for robot in ends)
            for steps in (self._restarted, self._stuck, self._granted)
        )
        born = max(int(self._born[link]), restarted)
        began, last = self._silenced.get(int(self._keys[link]), (-inf, -inf))
        if now - last <= self._settling:
            if now - began >= settings.grace * beat:
                return "an outage outlasted the grace"
            if began - born <= self._settling:
                return "an outage hid a new link"
            states = self._use.states(step)
            if step.repairing or any("target" in states[robot] for robot in ends):
                return "an outage during a repair"
        if settings.noise and now - stuck < BEATS_TO_FORGET * beat:
            return "position noise hid a stuck motor"
        if born and now - born < settings.retries * beat + beat - 1:
            return "a link was too new for both ends to have heard of it"
        looked = now - granted <= (SURVEYED_LEASE + 1) * beat
        unseen = (now - granted + LONGEST_WAIT * beat) if looked else beat - 1
        if looked and now - self._last_outage < unseen:
            return "an outage began after the routes were found"
        # One crash takes away one of the two routes, and no more.
        if sum(now - crash < unseen for crash in self._crashes) > split:
            return "a robot crashed after the routes were found"
        return None
