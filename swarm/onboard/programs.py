"""The built-in programs, by the names that scenarios use."""

from protocols import Program
from swarm.onboard.joint.program import Joint
from swarm.onboard.local.program import Local

PROGRAMS: dict[str, type[Program]] = {"joint": Joint, "local": Local}
