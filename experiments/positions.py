"""Another address of `experiments.read_positions`, which released manuals give."""

from experiments.inputs.positions import read_positions

__all__ = ["read_positions"]
