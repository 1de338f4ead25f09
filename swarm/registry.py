"""The built-in programs, by the names that scenarios use."""

from protocols import Program
from swarm.programs.joint.onboard.program import Joint
from swarm.programs.local.onboard.program import Local

PROGRAMS: dict[str, type[Program]] = {"joint": Joint, "local": Local}
