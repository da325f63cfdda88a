"""What a result's last bits can depend on, and the state of the compiled kernels."""

import platform
from contextlib import suppress
from typing import Any

from fastress import __version__
from fastress._kernels.runtime import host
from fastress._running.cluster import differing_workers
from fastress._running.execution import current_settings
from fastress._running.identity import code_name, platform_facts
from fastress.errors import ClusterError


def versions() -> dict[str, Any]:
    """With a cluster, also the workers whose libraries or CPU are not the client's."""
    workers = {}
    if current_settings().client is not None:
        with suppress(ClusterError, OSError):  # The cases that needed the cluster have said so.
            workers = differing_workers()
    return {"fastress": __version__, **platform_facts(), **({"differing_workers": workers} if workers else {})}


def description() -> dict[str, Any]:
    return {
        **versions(),
        "code": code_name(),
        "platform": platform.platform(),
        **host.threading(),
        **host.kernel_files(),
    }
