"""`Program`, and the parts that programs are built from: state machines with no I/O."""

from protocols.agreement import Replicated
from protocols.bundle import Bundle
from protocols.dissemination import Flood, Gossip
from protocols.leader import Leader
from protocols.node import Node
from protocols.plans import JointPlan, View
from protocols.program import Program
from protocols.relays import MultipointRelays
from protocols.wire import Kind, Message, decode, encode

__all__ = [
    "Bundle",
    "Flood",
    "Gossip",
    "JointPlan",
    "Kind",
    "Leader",
    "Message",
    "MultipointRelays",
    "Node",
    "Program",
    "Replicated",
    "View",
    "decode",
    "encode",
]
