"""Fast Biconnectivity Restoration: from positions to a verified plan."""

from fbr.connectivity import connecting_radius, cut_vertices, is_connected, links
from fbr.errors import InputError, PlannerError
from fbr.planning import PLANNERS, plan
from fbr.problem import Plan, Problem

__all__ = [
    "PLANNERS",
    "InputError",
    "Plan",
    "PlannerError",
    "Problem",
    "connecting_radius",
    "cut_vertices",
    "is_connected",
    "links",
    "plan",
]
