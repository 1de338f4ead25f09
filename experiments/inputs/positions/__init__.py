"""Position files: tables, JSON, Crazyswarm YAML and ns-2 movement files.

Each format is turned into a `Table` of text. One path then picks the columns, parses the numbers
and converts them to metres, so every format has the same options and the same checks.
"""

from experiments.inputs.positions.layout import Layout
from experiments.inputs.positions.reader import OPTIONS, read_positions

__all__ = ["OPTIONS", "Layout", "read_positions"]
