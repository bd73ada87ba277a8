"""The most that is read of a user's table. docs/files.md states these, and each format checks them before parsing."""

from pathlib import Path

from laserlife.errors import InputError

MOST_BYTES = 256 * 2**20
MOST_UNPACKED_BYTES = 2**30
MOST_ROWS = 5_000_000
MOST_CELLS = 40_000_000
MOST_LINE_CHARACTERS = 4_000_000


def check_shape(path: Path, rows: int, columns: int) -> None:
    """Empty cells count, because a short row is filled out to the width of the table."""
    if rows > MOST_ROWS:
        raise InputError(f"{path} has more than {MOST_ROWS:,} rows, the most that is read. Split it.")
    if rows * columns > MOST_CELLS:
        raise too_many_cells(path, f"it reaches row {rows:,} and column {columns:,}")


def too_many_cells(path: Path, because: str) -> InputError:
    return InputError(
        f"{path} has more than {MOST_CELLS:,} cells, the most that is read: {because}. Split it, or delete stray cells."
    )


def check_unpacked(path: Path, size_bytes: int) -> None:
    if size_bytes > MOST_UNPACKED_BYTES:
        most_mb = MOST_UNPACKED_BYTES // 2**20
        raise InputError(f"{path} unpacks to more than {most_mb} MB, the most that is read. Split it.")
