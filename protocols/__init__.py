"""`Program`, and the parts that programs are built from: state machines with no I/O."""

from protocols.bench import Bench
from protocols.layers.broadcast import Broadcast
from protocols.layers.election import Election
from protocols.layers.neighbours import Neighbours
from protocols.layers.reliable import Reliable
from protocols.lockstep.agreement import Replicated
from protocols.lockstep.bundle import Bundle
from protocols.lockstep.dissemination import Flood, Gossip
from protocols.lockstep.leader import Leader
from protocols.lockstep.node import Node
from protocols.lockstep.plans import JointPlan
from protocols.lockstep.relays import MultipointRelays
from protocols.lockstep.wire import Kind, Message, decode, encode
from protocols.program import Program, use
from protocols.runtime.points import View

__all__ = [
    "Bench",
    "Broadcast",
    "Bundle",
    "Election",
    "Flood",
    "Gossip",
    "JointPlan",
    "Kind",
    "Leader",
    "Message",
    "MultipointRelays",
    "Neighbours",
    "Node",
    "Program",
    "Reliable",
    "Replicated",
    "View",
    "decode",
    "encode",
    "use",
]
