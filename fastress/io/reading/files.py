"""From a path to bytes, and from bytes to text."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, NamedTuple

from fastress.errors import InputError

from .messages import warn

Format = Literal["text", "workbook", "parquet"]

_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_MOST_LAYERS = 3
_DAMAGED = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Western text has its accents one or two at a time, inside words. A UTF-8 pair means mixed encodings.
_NOT_WESTERN = re.compile(rb"[\xc0-\xff]{3}|[\xc2-\xef][\x80-\xbf]|(?<![A-Za-z])[\xa1-\xff]{2}(?![A-Za-z])")


class Text(NamedTuple):
    """UTF-8 whose lines end in LF or CRLF."""

    content: bytes
    path: str | None  # of a file that holds these very bytes

    def offset_of(self, line: int) -> int:
        offset = len(codecs.BOM_UTF8) if self.content.startswith(codecs.BOM_UTF8) else 0
        for _ in range(min(line - 1, len(self.content))):
            offset = self.content.find(b"\n", offset) + 1 or len(self.content)
        return offset

    def lines(self, first: int) -> Iterator[str]:
        stream = io.BytesIO(self.content)
        stream.seek(self.offset_of(first))
        return (line.decode().rstrip("\r\n") for line in stream)


def load(source: str) -> bytes:
    try:
        return Path(source).expanduser().read_bytes()
    except FileNotFoundError:
        raise InputError(f"{source}: there is no such file.") from None
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{source}: cannot open the file ({error}).") from None


def unpack(content: bytes, source: str) -> tuple[bytes, Format]:
    """Return the content without its compression, and the format that it shows."""
    try:
        return _unpack(content, source)
    except InputError:
        raise
    except _DAMAGED as error:
        raise InputError(f"{source}: the file is cut short, damaged or encrypted ({error}).") from None


def _unpack(content: bytes, source: str) -> tuple[bytes, Format]:
    for _ in range(_MOST_LAYERS + 1):
        if content.startswith(b"\x1f\x8b"):
            content = gzip.decompress(content)
        elif re.match(rb"BZh\d1AY&SY", content):
            content = bz2.decompress(content)
        elif content.startswith(b"\xfd7zXZ\x00"):
            content = lzma.decompress(content)
        elif content.startswith(_ZIP):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                if {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
                    return content, "workbook"
                content = archive.read(_only_member(archive, source))
        elif content.startswith(_OLD_EXCEL):
            return content, "workbook"
        elif content.startswith(b"PAR1") and b"\x00" in content[:4096]:
            return content, "parquet"
        elif content[257:263] in (b"ustar\x00", b"ustar "):
            raise InputError(f"{source}: this is a tar archive. Unpack it first.")
        else:
            return content, "text"
    raise InputError(f"{source}: the file is compressed too many times over. Unpack it first.")


def _only_member(archive: zipfile.ZipFile, source: str) -> str:
    # macOS adds hidden companions to every archive that it makes.
    members = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX/|(^|/)\.[^/]*$", name)]
    if len(members) != 1:
        raise InputError(f"{source}: the archive holds {len(members)} files. Unpack the one to read.")
    return members[0]


def decode(content: bytes, source: str, encoding: str | None, *, is_whole_file: bool) -> Text:
    """The content as UTF-8. A large file that already is so is not copied."""
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    chosen = marked or encoding or _unmarked_utf16(content) or "utf-8"
    utf8 = content
    try:
        if chosen != "utf-8":
            utf8 = content.decode(chosen).encode()
        elif not content.isascii():
            content.decode()
    except (LookupError, TypeError, UnicodeEncodeError):
        raise InputError(f'{source}: encoding="{encoding}" is not a known text encoding.') from None
    except UnicodeDecodeError as error:
        if marked or encoding or not _is_western(content):
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{source}, line {line}: byte 0x{content[error.start]:02x} is not {chosen} text. Save the file as "
                'UTF-8, or name its encoding, such as encoding="cp1252" or encoding="gbk".'
            ) from None
        warn(f'{source} is not UTF-8 and was read as Western European text. Set encoding="cp1252" or the right one.')
        utf8 = content.decode("cp1252").encode()
    if b"\r" in utf8 and re.search(rb"\r(?!\n)", utf8):
        utf8 = re.sub(rb"\r+\n|\r", b"\n", utf8)
    if b"\x00" in utf8:
        # Padding after a value is harmless, but a NUL inside one is damage.
        utf8 = re.sub(rb'(?<![\x00\n])\x00++(?=[,;|\t\r\n"])', b"", utf8)
        if b"\x00" in utf8:
            raise InputError(f"{source}: the file is damaged, or is not text, a workbook or Parquet.")
    if re.match(rb"\W*<(!doctype|html|\?xml|table)", utf8[:200], re.IGNORECASE):
        raise InputError(f"{source}: this is a web page or XML, not a table. Download or save it again as CSV.")
    path = Path(source).expanduser().absolute()
    return Text(utf8, str(path) if is_whole_file and utf8 == content and path.is_file() else None)


def _unmarked_utf16(content: bytes) -> str | None:
    start = content[:400]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_western(content: bytes) -> bool:
    return not _NOT_WESTERN.search(content) and not re.search(rb"[\x00\x81\x8d\x8f\x90\x9d]", content)
