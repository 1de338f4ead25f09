"""The built-in protocols and planners, by the names that scenarios use."""

import fbr
from protocols import Bundle, Flood, Gossip, Leader, MultipointRelays, Replicated

DISSEMINATIONS = {"flood": Flood, "gossip": Gossip, "mpr": MultipointRelays, "bundle": Bundle}
PLANNINGS = {"replicated": Replicated, "leader": Leader}
PLANNERS = {name: name for name in fbr.PLANNERS}
