"""From a path to bytes, and from bytes to text."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from fastress.errors import InputError

from .messages import warn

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

    def line_starts(self) -> list[int]:
        """Where each line starts, and lastly where the text ends."""
        starts, size = [0], len(self.content)
        while starts[-1] < size:
            starts.append(self.content.find(b"\n", starts[-1]) + 1 or size)
        return starts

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


def decode(content: bytes, source: str, encoding: str | None, *, is_whole_file: bool, has_option: bool = True) -> Text:
    """The content as UTF-8. A large file that already is so is not copied.

    Without ``has_option``, as for a stress file, the user has no way to name an encoding.
    """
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
            readings = _readings(content, error.start) if has_option and not marked else ""
            raise InputError(
                f"{source}, line {line}: byte 0x{content[error.start]:02x} is not {chosen} text. Save the file as "
                f"UTF-8{readings}."
            ) from None
        remedy = 'Set encoding="cp1252" or the right one.' if has_option else "Save it as UTF-8."
        warn(f"{source} is not UTF-8 and was read as Western European text. {remedy}")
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


def _readings(content: bytes, position: int) -> str:
    """The encodings that fit the file, the likeliest first, each with its reading of the word at fault."""
    start = max(content.rfind(mark, 0, position) for mark in (b"\n", b",", b";", b"\t", b'"')) + 1
    word = re.split(rb'[\r\n,;\t"]', content[start : position + 40])[0]
    tolerant = content.decode(errors="replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", tolerant)) > tolerant.count("\ufffd"):
        return ""  # Most of it is UTF-8 already.
    if re.fullmatch(rb"(?:[\x81-\x9f\xe0-\xea][\x40-\xfc]|[ \d])+", word) and re.search(rb"[\x81-\x9f]", word):
        codecs_by_odds = ["cp932", "gbk", "cp1250"]
    elif re.search(rb"[A-Za-z][\x80-\xff]+[A-Za-z]|[\x80-\xff][a-z]{3}|[\x80-\x9f]", word):
        codecs_by_odds = ["cp1250", "cp1252", "cp1254", "cp932"]
    elif re.search(rb"[\xa1-\xa7\xa9-\xb7\xba-\xbf]", word):
        codecs_by_odds = ["gbk", "cp949", "cp950", "cp1250", "cp1251"]
    else:
        codecs_by_odds = ["cp1251", "gbk", "cp1253", "cp1250", "cp1252"]
    readings = []
    for codec in codecs_by_odds:
        with suppress(UnicodeDecodeError):
            content.decode(codec)
            readings.append(f'encoding="{codec}" for "{word.decode(codec, "ignore").strip()}"')
    return f", or set {' or '.join(readings[:3])}" if readings else ", or name its encoding"


def _unmarked_utf16(content: bytes) -> str | None:
    start = content[:400]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_western(content: bytes) -> bool:
    return not _NOT_WESTERN.search(content) and not re.search(rb"[\x00\x81\x8d\x8f\x90\x9d]", content)
