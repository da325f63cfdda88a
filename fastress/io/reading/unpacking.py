"""Compressed files and archives, unpacked within a limit of size."""

import bz2
import copy
import gzip
import io
import lzma
import re
import zipfile
import zlib
from typing import Any, Literal

from fastress._boundary.limits import require_memory
from fastress.errors import InputError, LimitError

Format = Literal["text", "workbook", "parquet"]

ALWAYS_ALLOWED_BYTES = 100_000_000
MOST_EXPANSION = 100
"""Past ALWAYS_ALLOWED_BYTES, a file may unpack to this many times its own size. Tables of prices reach about 5."""

DAMAGED = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_MOST_LAYERS = 3


class Allowance:
    """How much one file may unpack to, over all its layers and members."""

    def __init__(self, stored_bytes: int, source: str) -> None:
        self._source = source
        self._limit = max(ALWAYS_ALLOWED_BYTES, MOST_EXPANSION * stored_bytes)
        self._used = 0

    def check(self, size: int) -> None:
        if self._used + size > self._limit:
            raise LimitError(
                f"{self._source}: the file unpacks to more than {self._limit / 1e6:,.0f} MB. The limit is "
                f"{MOST_EXPANSION} times its own size, or {ALWAYS_ALLOWED_BYTES / 1e6:,.0f} MB if that is more. If you "
                "trust it, store it without compression."
            )
        require_memory(self._used + size, f"{self._source}: the unpacked file", "Split it.")

    def read(self, stream: Any, step: int = 2**22) -> bytes:
        pieces = []
        while piece := stream.read(step):
            self.check(len(piece))
            self._used += len(piece)
            pieces.append(piece)
        return b"".join(pieces)

    def read_member(self, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
        """The stated size may be false, and zipfile bounds only what it inflates, so the other methods need care."""
        self.check(member.file_size)
        if member.compress_type == zipfile.ZIP_BZIP2:
            raw: Any = copy.copy(member)
            raw.compress_type, raw.file_size, raw.CRC = zipfile.ZIP_STORED, member.compress_size, None
            return self.read(bz2.BZ2File(io.BytesIO(archive.read(raw))))
        with archive.open(member) as stream:
            is_bounded = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
            return self.read(stream) if is_bounded else self.read(stream, 4096)

    def read_members(self, content: bytes) -> dict[str, bytes]:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            self.check(sum(member.file_size for member in archive.infolist()))
            return {member.filename: self.read_member(archive, member) for member in archive.infolist()}


def unzip(content: bytes, source: str) -> dict[str, bytes]:
    """Every member of a zip archive, or a LimitError. Damage surfaces as one of `DAMAGED`."""
    return Allowance(len(content), source).read_members(content)


def unpack(content: bytes, source: str, allowance: Allowance) -> tuple[bytes, Format]:
    """Return the content without its compression, and the format that it shows."""
    try:
        return _unpack(content, source, allowance)
    except InputError:
        raise
    except DAMAGED as error:
        raise InputError(f"{source}: the file is cut short, damaged or encrypted ({error}).") from None


def _unpack(content: bytes, source: str, allowance: Allowance) -> tuple[bytes, Format]:
    for _ in range(_MOST_LAYERS + 1):
        if content.startswith(b"\x1f\x8b"):
            content = allowance.read(gzip.GzipFile(fileobj=io.BytesIO(content)))
        elif re.match(rb"BZh\d1AY&SY", content):
            content = allowance.read(bz2.BZ2File(io.BytesIO(content)))
        elif content.startswith(b"\xfd7zXZ\x00"):
            content = allowance.read(lzma.LZMAFile(io.BytesIO(content)))  # noqa: SIM115
        elif content.startswith(_ZIP):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                if {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
                    return content, "workbook"
                content = allowance.read_member(archive, _only_member(archive, source))
        elif content.startswith(_OLD_EXCEL):
            return content, "workbook"
        elif content.startswith(b"PAR1") and b"\x00" in content[:4096]:
            return content, "parquet"
        elif content[257:263] in (b"ustar\x00", b"ustar "):
            raise InputError(f"{source}: this is a tar archive. Unpack it first.")
        else:
            return content, "text"
    raise InputError(f"{source}: the file is compressed too many times over. Unpack it first.")


def _only_member(archive: zipfile.ZipFile, source: str) -> zipfile.ZipInfo:
    # macOS adds hidden companions to every archive that it makes.
    members = [each for each in archive.infolist() if not re.search(r"/$|^__MACOSX/|(^|/)\.[^/]*$", each.filename)]
    if len(members) != 1:
        raise InputError(f"{source}: the archive holds {len(members)} files. Unpack the one to read.")
    return members[0]
