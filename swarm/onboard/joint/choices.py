"""The built-in parts of `joint`, by the names that scenarios use."""

import fbr
from protocols import Flood, Gossip, Leader, MultipointRelays, Replicated

DISSEMINATIONS = {"flood": Flood, "gossip": Gossip, "mpr": MultipointRelays}
PLANNINGS = {"replicated": Replicated, "leader": Leader}
PLANNERS = {name: name for name in fbr.PLANNERS}
