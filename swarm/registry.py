"""The built-in programs and their definitions, each imported when it is first asked for."""

from collections.abc import Iterator, Mapping
from pkgutil import resolve_name
from typing import Any

from swarm.definition import Definition

DEFAULT_PROGRAM = "joint"
_PROGRAMS = {
    "joint": "swarm.programs.joint.onboard.program:Joint",
    "local": "swarm.programs.guard.onboard.programs:Local",
}
LAYERS = {"StayConnected": "swarm.programs.guard.onboard.programs:StayConnected"}
"""By the names under which `swarm` exports them."""
# They are named here, and not by the programs, so that no robot's process imports the world.
_DEFINITIONS = {
    _PROGRAMS["joint"]: "swarm.programs.joint.definition:JointDefinition",
    _PROGRAMS["local"]: "swarm.programs.guard.definition:LocalDefinition",
    LAYERS["StayConnected"]: "swarm.programs.guard.definition:StayConnectedDefinition",
    **{
        f"protocols.layers.{module}:{name}": f"swarm.programs.layers.{module}:{name}Definition"
        for name in ("Neighbours", "Reliable", "Broadcast", "Election")
        for module in [name.lower()]
    },
}
INVARIANT_NAMES = (
    "speed-limit",
    "separation",
    "no-wall-crossed",
    "agreement",
    "one-leader-a-term",
    "fencing",
    "stays-connected",
    "views-converge",
    "repairs-finish",
    "keeps-links",
    "no-needless-move",
    "falls-quiet",
    "stays-biconnected",
    "reports-silence",
    "finds-neighbours",
    "once-in-order",
    "delivers-or-tells",
    "emits-once",
    "reaches-all",
    "agrees-on-leader",
    "keeps-leader",
)
"""`check.off` takes these whatever the program, so that one campaign can compare several."""


class _Programs(Mapping[str, Any]):
    def __getitem__(self, name: str) -> Any:
        return _loaded.get(name) or _loaded.setdefault(name, resolve_name(_PROGRAMS[name]))

    def __contains__(self, name: object) -> bool:
        return name in _PROGRAMS

    def __iter__(self) -> Iterator[str]:
        return iter(_PROGRAMS)

    def __len__(self) -> int:
        return len(_PROGRAMS)


_loaded: dict[str, Any] = {}
PROGRAMS = _Programs()
"""By the names that scenarios use."""


def definition_of(program: type) -> type[Definition]:
    """That of the class, or of its nearest base that has one."""
    for base in program.__mro__:
        # A program may use the name `definition` for something of its own.
        own = vars(base).get("definition")
        if isinstance(own, type) and issubclass(own, Definition):
            return own
        if home := _DEFINITIONS.get(f"{base.__module__}:{base.__qualname__}"):
            found: type[Definition] = resolve_name(home)
            return found
    return Definition
