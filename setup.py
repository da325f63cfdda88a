"""Builds a plain wheel or, with FASTRESS_PREBUILD=1, a platform wheel that carries the compiled kernels."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

from setuptools import Distribution, setup
from setuptools.command.build_py import build_py


class PlatformDistribution(Distribution):
    def has_ext_modules(self) -> bool:
        return True


class BuildWithKernels(build_py):
    def run(self) -> None:
        super().run()
        subprocess.run([sys.executable, "tools/prebuild.py", self.build_lib], check=True)


if os.environ.get("FASTRESS_PREBUILD") == "1":
    # The wheel links to no library, so auditwheel has nothing to repair; it takes the tag of the image that built it.
    tag = os.environ.get("AUDITWHEEL_PLAT")
    setup(
        distclass=PlatformDistribution,
        cmdclass={"build_py": BuildWithKernels},
        setup_requires=tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]["dependencies"],
        options={"bdist_wheel": {"plat_name": tag}} if tag else {},
    )
else:
    setup()
