"""Compiled kernels on disk: one checksummed file each, named after all that its code depends on."""

import hashlib
import os
import re
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[2]
_IMPORT = re.compile(rb"^from fastress\.([\w.]+) import (\w+)?", re.MULTILINE)
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def cache_directories() -> list[Path]:
    """Where compiled kernels are looked for, in order. New ones go to the first that can be written."""
    for variable in ("FASTRESS_CACHE_DIR", "NUMBA_CACHE_DIR"):
        if chosen := os.environ.get(variable):
            return [Path(chosen) / "fastress-kernels"]
    directories = [_PACKAGE / "_kernels" / "__pycache__" / "fastress-kernels"]
    with suppress(RuntimeError):  # No home directory.
        user_cache = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
        directories.append((Path(user_cache) if user_cache else Path.home() / ".cache") / "fastress-kernels")
    return directories


@cache
def _source(module: str) -> bytes:
    path = _PACKAGE.joinpath(*module.split("."))
    for file in (path.with_suffix(".py"), path / "__init__.py"):
        if file.is_file():
            return file.read_bytes()
    return b""


@cache
def source_digest(module: str) -> str:
    """Digest of a module and all that it imports from fastress, so that an edit to a callee or a flag is seen."""
    sources: dict[str, bytes] = {}
    pending = [module.removeprefix("fastress."), "_kernels.runtime.policy"]
    while pending:
        name = pending.pop()
        if name not in sources:
            sources[name] = _source(name)
            for origin, first in _IMPORT.findall(sources[name]):
                pending += [origin.decode(), f"{origin.decode()}.{first.decode()}".rstrip(".")]
    return hashlib.sha256(b"".join(sources[name] for name in sorted(sources))).hexdigest()


def read(name: str) -> bytes | None:
    """The payload stored under `name`, or None if it is absent or damaged."""
    for directory in cache_directories():
        with suppress(OSError):
            stored = (directory / name).read_bytes()
            checksum, payload = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if hashlib.sha256(payload).digest() == checksum:
                return payload
    return None


def write(name: str, payload: bytes) -> None:
    """Store atomically. With nowhere to write, the kernel is compiled again by the next process."""
    for directory in cache_directories():
        with suppress(OSError):
            directory.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=directory) as scratch:
                draft = Path(scratch, name)
                draft.write_bytes(hashlib.sha256(payload).digest() + payload)
                draft.replace(directory / name)
            return
