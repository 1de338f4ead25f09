"""The pilot, which turns `move_to` into a setpoint for each step. Start at pilot.py."""

from protocols.runtime.pilot.limits import PRESETS, Limits, limits_of
from protocols.runtime.pilot.pilot import Fence, Pilot, VehiclePilot, pilot_for
from protocols.runtime.pilot.signals import Navigation, Place, Setpoint

__all__ = [
    "PRESETS",
    "Fence",
    "Limits",
    "Navigation",
    "Pilot",
    "Place",
    "Setpoint",
    "VehiclePilot",
    "limits_of",
    "pilot_for",
]
