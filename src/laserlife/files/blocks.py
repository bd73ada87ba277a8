"""Turns the titles of a file's blocks, such as `T = 25 C`, into columns, so that no two blocks are pooled unseen."""

import re
from bisect import bisect
from itertools import groupby

from laserlife.files.grid import Grid
from laserlife.files.header_words import is_unit
from laserlife.files.layout import Layout

_SETTING = re.compile(r"(?P<name>[^\W\d][^=:\t]{0,40}?) *[=:\t][ \t]*(?P<value>.+)")
_AMOUNT = re.compile(r"(?P<number>[-+]?\d[\d.,]*) *(?P<unit>[^\d\s]\S{0,9})")
_MOST_TITLE_LINES = 20


def add_block_columns(grid: Grid, layout: Layout) -> list[str]:
    """Adds them to the layout, and returns their names. A block starts at the header, or at a title like the first."""
    if not layout.text_lines:
        return []
    row_at = dict(zip(grid.lines, grid.rows, strict=True))
    opening = [row_at[line] for line in grid.lines if line < layout.lines[0]]
    blocks = {0: _titles(opening, grid, layout)}
    first_words = {title.split()[0] for title in blocks[0]}
    for first_row, lines in groupby(layout.text_lines, key=lambda line: bisect(layout.lines, line)):
        between = [row_at[line] for line in lines]
        titles = _titles(between, grid, layout)
        starts_a_block = layout.header_row in between or any(title.split()[0] in first_words for title in titles)
        if starts_a_block and 0 < first_row < len(layout.rows):
            blocks[first_row] = titles
    if len(blocks) < 2:
        return []

    columns = _settings_that_vary(list(blocks.values())) or {"block": _block_names(list(blocks.values()))}
    columns = {(f"{name} of block" if name in layout.names else name): cells for name, cells in columns.items()}
    starts = list(blocks)
    for number, row in enumerate(layout.rows):
        block = bisect(starts, number) - 1
        layout.rows[number] = row + [cells[block] for cells in columns.values()]
    layout.names.extend(columns)
    return list(columns)


def _titles(rows: list[list[str]], grid: Grid, layout: Layout) -> list[str]:
    above_header = rows[: rows.index(layout.header_row)] if layout.header_row in rows else rows
    joint = " " if grid.separator == " " else "\t"
    titles = (joint.join(filter(None, row)).lstrip("#% \t") for row in above_header[-_MOST_TITLE_LINES:])
    return list(filter(None, titles))


def _settings_that_vary(blocks: list[list[str]]) -> dict[str, list[str]]:
    """By name, the value in each block of the settings that all of them give."""
    settings = [dict(filter(None, map(_setting, titles))) for titles in blocks]
    shared = [name for name in settings[0] if all(name in block for block in settings)]
    columns = {name: [block[name] for block in settings] for name in shared}
    return {name: cells for name, cells in columns.items() if len(set(cells)) > 1}


def _setting(title: str) -> tuple[str, str] | None:
    """`T = 25 C` gives `T (C)` and `25`."""
    found = _SETTING.fullmatch(title)
    if found is None:
        return None
    value = found["value"].replace("\t", " ")
    amount = _AMOUNT.fullmatch(value)
    if amount and is_unit(amount["unit"]):
        return f"{found['name']} ({amount['unit']})", amount["number"]
    return found["name"], value


def _block_names(blocks: list[list[str]]) -> list[str]:
    last_titles = [titles[-1].replace("\t", " ") if titles else "" for titles in blocks]
    if all(last_titles) and len(set(last_titles)) > 1:
        return last_titles
    return [f"block {number}" for number in range(1, len(blocks) + 1)]
