"""Fast Biconnectivity Restoration: from positions to a verified plan.

`PLANNERS` names the built-in planners, of which the last two need Gurobi.

>>> PLANNERS
('opt', 'ea-opt', 'ea-scr', 'bt', 'cr', 'opt-qcp', 'ea-opt-gurobi')
"""

from fbr.connectivity import connecting_radius, cut_vertices, is_connected, links
from fbr.errors import ImpossibleError, InputError, PlannerError, WorkLimitError
from fbr.maps.map import Map
from fbr.planning import PLANNERS, check_planner, plan
from fbr.problem import Plan, Problem

__all__ = [
    "PLANNERS",
    "ImpossibleError",
    "InputError",
    "Map",
    "Plan",
    "PlannerError",
    "Problem",
    "WorkLimitError",
    "check_planner",
    "connecting_radius",
    "cut_vertices",
    "is_connected",
    "links",
    "plan",
]
