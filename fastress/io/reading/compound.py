"""The container of an .xls file, written anew: some older writers leave flaws in it that calamine rejects."""

import struct

import numpy as np

SIGNATURE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_IS_TABLE, _END, _FREE = 0xFFFFFFFD, 0xFFFFFFFE, 0xFFFFFFFF
_SECTOR, _SMALL_SECTOR, _SMALLEST_STREAM = 4096, 64, 4096
_HEADER = struct.Struct("<8s16x5H6x9I109I")
_ENTRY = struct.Struct("<64sHBB3I36xII4x")


def rewritten(content: bytes) -> bytes:
    """A sound container with the workbook of this one. Raises ValueError if there is none to be found."""
    try:
        return container(_workbook_stream(content))
    except (struct.error, IndexError, StopIteration):
        raise ValueError("the container holds no workbook") from None


def _follow(data: bytes, size: int, links: list[int], sector: int) -> bytes:
    """The sectors of a chain, in which `links` has each one's successor."""
    pieces: dict[int, bytes] = {}
    while sector < len(links) and sector not in pieces:
        pieces[sector] = data[sector * size : (sector + 1) * size]
        sector = links[sector]
    return b"".join(pieces.values())


def _links(data: bytes) -> list[int]:
    links: list[int] = np.frombuffer(data, "<u4", len(data) // 4).tolist()
    return links


def _workbook_stream(content: bytes) -> bytes:
    """Trusts only the chains of sectors, and none of the counts, flags and trees beside them."""
    size = _SECTOR if content[30] == 12 else 512
    data = content[size:]
    directory, _, _, small_table, _, more_tables = struct.unpack_from("<6I", content, 48)
    tables, seen = _links(content[76:512]), set()
    while more_tables * size < len(data) and more_tables not in seen:
        seen.add(more_tables)
        *others, more_tables = _links(data[more_tables * size : (more_tables + 1) * size])
        tables += others
    needed = tables[: 4 * len(data) // size**2 + 1]
    links = _links(b"".join(data[each * size : (each + 1) * size].ljust(size, b"\xff") for each in needed))
    listing = _follow(data, size, links, directory)
    entries = [_ENTRY.unpack_from(listing, start) for start in range(0, len(listing) - _ENTRY.size + 1, _ENTRY.size)]
    by_name = {entry[0].decode("utf-16-le", "replace").split("\0")[0].lower(): entry for entry in entries}
    *_, first, length = next(by_name[name] for name in ("workbook", "book") if name in by_name)
    if length < _SMALLEST_STREAM:
        *_, small_sectors, _ = entries[0]
        data, links = _follow(data, size, links, small_sectors), _links(_follow(data, size, links, small_table))
        size = _SMALL_SECTOR
    stream = _follow(data, size, links, first)[:length]
    if len(stream) < length:
        raise ValueError("the workbook is cut short")
    return stream


def container(workbook: bytes) -> bytes:
    """The header, then the workbook's sectors, the directory and the table of links."""
    used = max(1, -(-len(workbook) // _SECTOR))
    tables = used // (_SECTOR // 4 - 1) + 1
    links = [*range(1, used), _END, _END, *[_IS_TABLE] * tables]
    places = [*range(used + 1, used + 1 + tables), *[_FREE] * (109 - tables)]
    header = _HEADER.pack(
        SIGNATURE, 62, 4, 0xFFFE, 12, 6, 1, tables, used, 0, _SMALLEST_STREAM, _END, 0, _END, 0, *places
    )

    def entry(name: str, kind: int, child: int, first: int, length: int) -> bytes:
        spelled = f"{name}\0".encode("utf-16-le") if name else b""
        return _ENTRY.pack(spelled, len(spelled), kind, bool(name), _FREE, _FREE, child, first, length)

    # The empty store of small streams starts at 0, since older calamine rejects the mark for none.
    directory = entry("Root Entry", 5, 1, 0, 0) + entry("Workbook", 2, _FREE, 0, used * _SECTOR)
    directory += entry("", 0, _FREE, 0, 0) * (_SECTOR // _ENTRY.size - 2)
    table = np.array(links, "<u4").tobytes().ljust(tables * _SECTOR, b"\xff")
    return header.ljust(_SECTOR, b"\0") + workbook.ljust(used * _SECTOR, b"\0") + directory + table
