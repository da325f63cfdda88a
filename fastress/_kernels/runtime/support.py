"""Whether this Numba's private interfaces may be used. It is all of them or none."""

import os
from functools import cache, reduce
from importlib import import_module

import numba

from fastress.errors import EnvironmentWarning, warn

TESTED = ("0.62", "0.68")  # `make test-oldest` and `make test` run on these.
SWITCH = "FASTRESS_NUMBA_INTERFACES"
_CONTEXT = "registry:cpu_target.target_context"
# Each as a module of numba.core and a chain of attributes.
_PRIVATE = (
    "codegen:JITCodeLibrary._optimize_functions",
    "codegen:JITCodeLibrary._optimize_final_module",
    "codegen:JITCodeLibrary._finalize_final_module",
    "codegen:JITCodeLibrary.add_ir_module",
    "codegen:JITCodeLibrary.get_pointer_to_function",
    "codegen:JITCodeLibrary.has_dynamic_globals",
    "compiler:Compiler",
    "compiler:CompileResult._reduce",
    "compiler:CompileResult._rebuild",
    "cpu:CPUTargetOptions._nrt",
    "dispatcher:Dispatcher.get_call_template",
    "serialize:dumps",
    f"{_CONTEXT}.get_executable",
    f"{_CONTEXT}.subtarget",
    f"{_CONTEXT}.call_conv.call_function",
    f"{_CONTEXT}.call_conv.get_function_type",
    f"{_CONTEXT}._internal_codegen._data_layout",
    f"{_CONTEXT}._internal_codegen.magic_tuple",
)


def _is_present(place: str) -> bool:
    module, attributes = place.split(":")
    try:
        reduce(getattr, attributes.split("."), import_module(f"numba.core.{module}"))
    except (ImportError, AttributeError):
        return False
    return True


@cache
def objection() -> str | None:
    """Why only the public interfaces are used, if that is so."""
    if os.environ.get(SWITCH) == "public":
        return f"{SWITCH} asks for it"
    if ".".join(numba.__version__.split(".")[:2]) not in TESTED:
        return f"Numba {numba.__version__} is not among the tested versions, {', '.join(TESTED)}"
    if missing := [place.rpartition(".")[2] for place in _PRIVATE if not _is_present(place)]:
        return f"this Numba lacks {', '.join(missing)}"
    return None


@cache
def _say_once() -> None:
    if os.environ.get(SWITCH) != "public":
        warn(
            f"fastress is using only Numba's public interfaces, because {objection()}. Results are right, but kernels"
            f" compile and run more slowly. Install numba=={TESTED[-1]}.*, or set {SWITCH}=public to accept this.",
            EnvironmentWarning,
        )


def uses_private_interfaces() -> bool:
    if objection() is not None:
        _say_once()
    return objection() is None
