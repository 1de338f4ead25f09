"""The built-in programs, by the names that scenarios use."""

from protocols import Program
from swarm.onboard.joint.program import Joint

PROGRAMS: dict[str, type[Program]] = {"joint": Joint}
