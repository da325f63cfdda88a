"""The first step of every reader: of the tables in a grid, the one to read."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from fastress.errors import InputError

from .blocks import Block, find_blocks
from .date_spellings import is_date
from .grid import Grid, Row
from .messages import counted, warn
from .names import as_name, matches

_MOST_OFFERED = 6


class Sought(NamedTuple):
    """What a reader is looking for."""

    fit: Callable[[Block], int]  # the first table with the highest is read
    asked: Sequence[str] = ()  # names of columns that the user gave
    dated: bool = False
    accounts: bool = False  # tables with one header belong together even if their rows have the same names


def one_table(grid: Grid, sought: Sought) -> Grid:
    """The table with its titles. Later tables that continue it under the same header are added to its rows."""
    grid.head()
    rows = grid.outline() if sought.dated else grid.rows()
    blocks = find_blocks(rows, beside=not sought.dated)
    if grid.options.table is not None:
        return _grid_of(grid, _asked_for(grid, blocks, grid.options.table), rows, sought)
    chosen = _choose(blocks, sought, first=len(blocks) == 1 or bool(grid.header_row))
    others = [block for block in blocks if block not in chosen]
    above = blocks[: blocks.index(chosen[0])]
    if above and all(_is_preamble(block, sought) for block in above):
        chosen[0].rows[:0] = [row for row in rows if above[0].rows[0].line <= row.line < chosen[0].rows[0].line]
        others = others[len(above) :]
    if others:
        readable = [block for block in others if sought.fit(block)]
        warn(
            f"{grid.source}: read the table on {grid.unit} {chosen[0].header.line}, and left out "
            f"{counted(len(others), 'other table')}, from {grid.unit} {others[0].header.line}."
            + (f" {_offer(grid, blocks, readable)}" if readable else "")
        )
    return _grid_of(grid, chosen, rows, sought)


def _choose(blocks: list[Block], sought: Sought, *, first: bool) -> list[Block]:
    chosen = [blocks[0] if first else max(blocks, key=lambda block: _rank(block, sought))]
    for block in blocks:
        if block is not chosen[0] and _continues(block, chosen, sought):
            chosen.append(block)
    return sorted(chosen, key=blocks.index)


def _rank(block: Block, sought: Sought) -> tuple[bool, int]:
    names = [as_name(cell) for row in block.rows[:30] for cell in row.cells] if sought.asked else []
    return all(matches(name, names) for name in sought.asked), sought.fit(block)


def _continues(block: Block, chosen: list[Block], sought: Sought) -> bool:
    if block.names != chosen[0].names or block.indent != chosen[0].indent:
        return False
    if sought.accounts:
        return True
    own, others = _labels([block]), _labels(chosen)
    if sought.dated and _spellings(own).isdisjoint(_spellings(others)):
        return False  # such as years below months
    return not block.title or block.title == chosen[0].title or own.isdisjoint(others)


def _labels(blocks: list[Block]) -> set[str]:
    """What names each row of figures: its date, or else all its words."""
    rows = (row for block in blocks for row in block.data if row.has_number)
    return {
        as_name(row.opening)
        if is_date(row.opening, numbers=True)
        else re.sub(r"(^| )[-+(\d.,%)]+(?= |$)", "", row.text)
        for row in rows
    }


def _spellings(labels: set[str]) -> set[str]:
    return {re.sub(r"[^\W\d]+", "a", re.sub(r"\d\d?", "0", label)) for label in labels}


def _is_preamble(block: Block, sought: Sought) -> bool:
    """A few facts above a table, or rows that describe its series, are for the reader to judge."""
    return not sought.fit(block) and (block.header.filled <= 2 or (sought.dated and len(block.body) < 2))


def _describe(grid: Grid, blocks: list[Block], block: Block) -> str:
    title = f' "{block.title[:60]}"' if block.title else ""
    return f"table={blocks.index(block) + 1} for the one{title} on {grid.unit} {block.header.line}"


def _offer(grid: Grid, blocks: list[Block], offered: list[Block]) -> str:
    rest = len(offered) - _MOST_OFFERED
    choices = ", or ".join(_describe(grid, blocks, block) for block in offered[:_MOST_OFFERED])
    return f"Set {choices}{f', and so on for {rest} more' if rest > 0 else ''}."


def _asked_for(grid: Grid, blocks: list[Block], wanted: str | int) -> list[Block]:
    if isinstance(wanted, int):
        found = blocks[wanted - 1 : wanted] if wanted > 0 else []
    else:
        found = [blocks[position] for position in matches(wanted, [block.title for block in blocks])]
        found = found or [block for block in blocks if as_name(wanted).casefold() in block.title.casefold()]
    if not found:
        raise InputError(f"{grid.source}: there is no table={wanted!r}. {_offer(grid, blocks, blocks)}")
    if any((block.title, block.names) != (found[0].title, found[0].names) for block in found):
        raise InputError(f"{grid.source}: table={wanted!r} fits several titles. {_offer(grid, blocks, found)}")
    return found


def _grid_of(grid: Grid, chosen: list[Block], searched: list[Row], sought: Sought) -> Grid:
    parts = [chosen[0].rows, *(block.data for block in chosen[1:])]
    if parts == [searched]:
        return grid if sought.dated else grid.of(searched)
    if sought.dated and grid.is_large:  # An outline tells only where the rows are.
        if len(parts) == 1:
            return grid.between(parts[0][0].line, parts[0][-1].line)
        rows = grid.rows()
        parts = [[row for row in rows if part[0].line <= row.line <= part[-1].line] for part in parts if part]
    joined = grid.of([row._replace(part=number) for number, part in enumerate(parts) for row in part])
    joined.titles = [block.title for block in chosen] if len(chosen) > 1 else []
    return joined
