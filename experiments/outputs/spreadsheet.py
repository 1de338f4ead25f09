"""CSV in which users' text cannot become a spreadsheet formula."""

from collections.abc import Iterable

from swarm.recording.cells import cell_of, is_formula

__all__ = ["csv_text", "unguard"]


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """Comma-separated text of `rows`, header included, to be written as UTF-8.

    Text that a spreadsheet would evaluate gets a leading apostrophe. Numbers keep every digit,
    and None is an empty cell.
    """
    return "".join(",".join(map(cell_of, row)) + "\n" for row in rows)


def unguard(cell: str) -> str:
    """The text that `csv_text` wrote as `cell`."""
    return cell[1:] if cell.startswith("'") and is_formula(cell[1:]) else cell
