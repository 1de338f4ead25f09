"""The invariants about broken links, and the assumptions that they rest on.

docs/explanation/guard.md states both.
"""

from collections.abc import Iterator
from math import inf

import numpy as np

from fbr.geometry import Ints
from fbr.separators import cuts_among
from swarm.definition import Excused, Use
from swarm.network import Network
from swarm.programs.guard.onboard.settings import Settings
from swarm.scenario.scenario import Scenario
from swarm.world.records import Step


def has_moved(step: Step) -> bool:
    return step.moved_to.tobytes() != step.truth.packed


def connected(k: int) -> str:
    return {1: "connected", 2: "biconnected"}.get(k, f"{k}-connected")


def notice_steps(scenario: Scenario, settings: Settings) -> int:
    """The steps in which a new link gets its contract, or a loss is noticed."""
    return (settings.timeout + 3) * settings.beat_steps + (not scenario.has_one_clock)


class _Assumptions:
    """Which of them has failed for a link that broke."""

    def __init__(self, scenario: Scenario, settings: Settings, use: Use) -> None:
        self._settings, self._use, self._team = settings, use, scenario.team.count
        self._notice = notice_steps(scenario, settings)
        self._grace = settings.grace * settings.beat_steps
        self._is_exact = settings.range == scenario.radio.radius and scenario.radio.links is None
        self._is_exact &= not any(role.limits.error for role in use.roles.values())
        self._keys: Ints = np.empty(0, np.intp)
        self._born: Ints = np.empty(0, np.intp)
        """The step since which each link has lasted."""
        self._network: Network | None = None
        self._restarted: dict[int, int] = {}
        self._strayed: dict[int, int] = {}
        self._silenced: dict[int, tuple[int, int]] = {}
        """By link: the first and the last step of its latest outage."""

    def _broken(self, step: Step) -> Iterator[tuple[list[int], str, str | None]]:
        """For each link that the step's move broke: its rows, its name, and any excuse."""
        self._remember(step)
        if not has_moved(step):
            return
        for link in np.flatnonzero(
            ~np.isin(self._keys, self._keys_of(step.network_after))
        ).tolist():
            rows = step.network.pairs[link].tolist()
            one, other = (step.names[step.truth.ids[row]] for row in rows)
            yield rows, f"the link of robots {one} and {other}", self._excuse(step.number, link)

    def _keys_of(self, network: Network) -> Ints:
        keys: Ints = np.array(network.robots)[network.pairs] @ [self._team, 1]
        return keys

    def _remember(self, step: Step) -> None:
        now = step.number
        if step.network is not self._network:
            self._network, keys = step.network, self._keys_of(step.network)
            born, old = np.full_like(keys, now or -self._notice - 1), np.isin(keys, self._keys)
            born[old] = self._born[np.searchsorted(self._keys, keys[old])]
            self._keys, self._born = keys, born
        for event in step.events:
            if event.kind == "restart":
                self._restarted[step.names.index(event.robots[0])] = now
        self._strayed |= dict.fromkeys(step.strayed, now)
        for key in self._keys.tolist() if step.outages else ():
            one, other = divmod(key, self._team)
            if any(each.blocks(one, other) or each.blocks(other, one) for each in step.outages):
                began, last = self._silenced.get(key, (now, now))
                self._silenced[key] = began if now - last <= self._notice else now, now

    def _excuse(self, now: int, link: int) -> str | None:
        key = int(self._keys[link])
        restarted, strayed = (
            max(steps.get(robot, -inf) for robot in divmod(key, self._team))
            for steps in (self._restarted, self._strayed)
        )
        born, known = max(int(self._born[link]), restarted), now
        began, last = self._silenced.get(key, (-inf, -inf))
        if now - last <= self._notice:
            if now - began >= self._grace:
                return "an outage outlasted the grace"
            born, known = max(born, 0), int(began)
        if known - born <= self._notice:
            return "a link was too new to have a contract"
        return "a robot strayed past its bounds" if now - strayed <= self._notice else None


class KeepsLinks(_Assumptions):
    """No move breaks a link. That needs no allowance for crashes."""

    def __call__(self, step: Step) -> str | Excused | None:
        excuse = None
        for _, link, excuse in self._broken(step):
            if not self._is_exact:
                # A link that was ever within the safe range cannot have got out of it again.
                excuse = excuse or "a link was outside the safe range"
            if not excuse:
                return f"a move broke {link}"
        return Excused(excuse) if excuse else None


class KeepsRoutes(_Assumptions):
    """A move breaks a link only if k separate routes still join its ends afterwards.

    So a k-connected team stays so. Each loss that has yet to be repaired may cost one route.
    """

    def __init__(self, scenario: Scenario, settings: Settings, use: Use) -> None:
        super().__init__(scenario, settings, use)
        self._losses, self._last_fault = 0, 0
        self._has_settled = False

    def __call__(self, step: Step) -> str | Excused | None:
        self._count_losses(step)
        k, excuse = self._settings.k, None
        for rows, link, why in self._broken(step):
            cut = next(cuts_among(step.network_after.graph, rows, k), None)
            if cut is None:
                continue
            routes = len(cut.separator)
            if not self._has_settled and not self._is_exact:
                why = why or "a link was outside the safe range"
            if routes >= (k if self._has_settled else 1) - self._losses:
                why = why or "a repair was not yet over"
            # Once the contracts are k-connected, no link without one matters.
            is_sound = self._has_settled and not self._losses and not self._strayed
            if is_sound or not (excuse := why):
                left = f"only {routes} of {k} routes" if routes else "no route"
                return f"a move broke {link}, and left {left} between them"
        return Excused(excuse) if excuse else None

    def _count_losses(self, step: Step) -> None:
        faults = sum(len(e.robots) for e in step.events if e.kind in ("crash", "restart"))
        if step.outages or step.split:
            faults = self._settings.k
        if faults:
            self._losses, self._last_fault = self._losses + faults, step.number
        elif self._losses or not self._has_settled:
            is_late = not self._losses or step.number - self._last_fault > self._notice
            if is_late and not any("role" in state for state in self._use.states(step).values()):
                self._losses, self._has_settled = 0, True
