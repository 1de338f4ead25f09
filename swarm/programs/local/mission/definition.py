"""What the core knows of `StayConnected`."""

from __future__ import annotations

from typing import Any

from swarm.definition import Invariant
from swarm.errors import ScenarioError
from swarm.programs.local.definition import LocalDefinition
from swarm.programs.local.mission.wishes import Wishes
from swarm.programs.local.onboard.mission.defaults import DEFAULTS
from swarm.programs.local.onboard.mission.exchange import ASKS_UNDER_LOSS
from swarm.programs.local.onboard.settings import Settings
from swarm.programs.local.settings import checked_grace, shared_settings

_KEYS = {
    "timeout": "protocol.timeout",
    "retries": "protocol.retries",
    "separation": "team.separation",
    "position_noise": "team.position_noise",
}


class MissionDefinition(LocalDefinition):
    def _settings(self) -> Settings:
        use = self.use
        name = f"StayConnected, as the layer {use.path}," if use.path else "StayConnected"
        settings = shared_settings(self.scenario, use, name, ASKS_UNDER_LOSS)
        tables = list({id(role.options): role.options for role in use.roles.values()}.values())
        # A subclass may have options of its own.
        is_plain = all(kind.__module__.startswith("swarm.programs.") for kind in use.programs)
        for option in sorted({option for table in tables for option in table}):
            if option in _KEYS:
                raise ScenarioError(
                    f"in a scenario, {name} takes its {option} from {_KEYS[option]}"
                )
            if option == "local" or (is_plain and option not in DEFAULTS):
                raise ScenarioError(f"{name} has no option {option!r}, only 'grace'")
        graces = {checked_grace(table, f"the option {use.metric('grace')}") for table in tables}
        if len(graces) > 1:
            raise ScenarioError(f"both ends of a link need the same {use.metric('grace')}")
        return settings._replace(grace=graces.pop(), regional=True)

    def invariants(self) -> dict[str, Invariant]:
        # Real robots read their settings from here, and never load the world.
        from swarm.programs.local.mission.invariants import StaysBiconnected

        shared = super().invariants()
        return {
            "stays-biconnected": StaysBiconnected(self.scenario, self.settings, self.use),
            **{name: shared[name] for name in ("no-needless-move", "repairs-finish")},
        }

    def observers(self) -> list[Any]:
        return [Wishes(self.scenario, self.use), *super().observers()]
