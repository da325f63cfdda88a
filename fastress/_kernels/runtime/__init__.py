"""How kernels are compiled, cached and launched."""

from fastress._kernels.runtime.launcher import parallel
from fastress._kernels.runtime.policy import inline, kernel, summing_kernel

__all__ = ["inline", "kernel", "parallel", "summing_kernel"]
