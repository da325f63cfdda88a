"""What the kernels run on, and which of them are on disk."""

import os
from typing import Any

import numba
from llvmlite import binding

from fastress._kernels.runtime import store
from fastress._kernels.runtime.support import objection
from fastress._kernels.runtime.threads import layer, thread_count


def cpu_features() -> str:
    if numba.config.CPU_FEATURES is not None:
        return str(numba.config.CPU_FEATURES)
    try:
        return str(binding.get_host_cpu_features().flatten())
    except RuntimeError:
        return ""


def threading() -> dict[str, Any]:
    features = cpu_features().split(",")
    bits = 512 if "+avx512f" in features else 256 if "+avx" in features else 128
    interfaces = "all, as tested" if objection() is None else f"public only, because {objection()}"
    return {"vector_bits": bits, "threading_layer": layer(), "threads": thread_count(), "numba_use": interfaces}


def kernel_files() -> dict[str, Any]:
    prebuilt, caches = store.prebuilt_directory(cpu_features()), []
    for directory in store.cache_directories():
        existing = next(folder for folder in (directory, *directory.absolute().parents) if folder.exists())
        count = len(list(directory.glob("*.kernel")))
        caches.append({"directory": str(directory), "kernels": count, "writable": os.access(existing, os.W_OK)})
    return {"prebuilt": store.describe_prebuilt(prebuilt), "caches": caches}
