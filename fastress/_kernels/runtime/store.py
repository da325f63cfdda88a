"""Compiled kernels on disk: one checksummed file each, named after all that its code depends on.

The cache holds what this machine compiled. A platform wheel also carries kernels for a few levels of CPU.
"""

import hashlib
import os
import platform
import sys
import tempfile
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba

from fastress._kernels.runtime.sources import digest, source_digest
from fastress._running.execution import report_compile

_PACKAGE = Path(__file__).resolve().parents[2]
PREBUILT = _PACKAGE / "_kernels" / "prebuilt"
_CHECKSUM_BYTES = hashlib.sha256().digest_size

_V3 = (
    "avx avx2 bmi bmi2 cmov cx16 cx8 f16c fma fxsr lzcnt mmx movbe popcnt sahf sse sse2 sse3 sse4.1 sse4.2 ssse3 xsave"
)
# The CPU levels that a wheel may carry, best first, with the features that each needs.
LEVELS = {
    "x86-64-v4": f"{_V3} avx512bw avx512cd avx512dq avx512f avx512vl".split(),
    "x86-64-v3": _V3.split(),
    "generic": [],
}

Target = tuple[str, str, str]  # LLVM's triple, CPU name and features.
tally: Counter[str] = Counter()  # Kernels that this process "compiled", took from the "cache" or found "prebuilt".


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


def _spelled(kind: Any) -> Any:
    """A Numba type in full. Its own name leaves out the fields of a named tuple."""
    return (str(kind), getattr(kind, "fields", ()), [_spelled(part) for part in getattr(kind, "types", ())])


def toolchain() -> tuple[str, ...]:
    compilers = f"numba=={numba.__version__}", f"llvmlite=={llvmlite.__version__}"
    return sys.implementation.cache_tag, sys.platform, platform.machine(), *compilers


def kernel_name(function: Callable[..., Any], signature: Any = ()) -> str:
    """Names all that the code depends on but the CPU."""
    switches = (bool(numba.config.BOUNDSCHECK), int(numba.config.OPT), numba.config.LOOP_VECTORIZE)
    key = digest((source_digest(function.__module__), [_spelled(kind) for kind in signature], toolchain(), switches))
    return f"{function.__module__.rpartition('.')[2]}.{function.__name__}-{key}"


def prebuilt_directory(features: str) -> Path | None:
    """The best level of prebuilt kernels that a CPU with these LLVM features can run."""
    present = {feature[1:] for feature in features.split(",") if feature.startswith("+")}
    for level, needed in LEVELS.items():
        if present.issuperset(needed) and (PREBUILT / level).is_dir():
            return PREBUILT / level
    return None


def describe_prebuilt(directory: Path | None) -> str:
    if directory is None:
        return "none"
    count, built_with = len(list(directory.glob("*.kernel"))), (directory / "toolchain.txt").read_text().split()
    usable = "" if tuple(built_with) == toolchain() else f", not used: they need {' '.join(built_with)}"
    return f"{count} kernels for {directory.name}{usable}"


def _read(file: Path) -> bytes | None:
    with suppress(OSError):
        stored = file.read_bytes()
        if hashlib.sha256(stored[_CHECKSUM_BYTES:]).digest() == stored[:_CHECKSUM_BYTES]:
            return stored[_CHECKSUM_BYTES:]
    return None


def find(name: str, target: Target) -> bytes | None:
    """The stored kernel, or None if it is absent or damaged."""
    places = [("cache", directory / f"{name}-{digest(target)}.kernel") for directory in cache_directories()]
    if prebuilt := prebuilt_directory(target[2]):
        places.insert(0, ("prebuilt", prebuilt / f"{name}.kernel"))
    for origin, file in places:
        if payload := _read(file):
            tally[origin] += 1
            return payload
    return None


def note_compile(function: Callable[..., Any]) -> None:
    tally["compiled"] += 1
    report_compile(function.__name__)


def keep(name: str, target: Target, payload: bytes) -> None:
    """Store atomically. With nowhere to write, the kernel is compiled again by the next process."""
    for directory in cache_directories():
        with suppress(OSError):
            directory.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=directory) as scratch:
                draft = Path(scratch, name)
                draft.write_bytes(hashlib.sha256(payload).digest() + payload)
                draft.replace(directory / f"{name}-{digest(target)}.kernel")
            return
