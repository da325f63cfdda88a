"""How kernels are compiled, cached and launched."""

from fastress._kernels.runtime.launcher import parallel
from fastress._kernels.runtime.policy import inline, interleaved, kernel, summing_kernel

__all__ = ["inline", "interleaved", "kernel", "parallel", "summing_kernel"]
