"""Builds a plain wheel or, with FASTRESS_PREBUILD=1, a platform wheel that carries the compiled kernels."""

import os
import re
import subprocess
import sys
import tomllib
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from setuptools import Distribution, setup
from setuptools.command.build_py import build_py


class PlatformDistribution(Distribution):
    def has_ext_modules(self) -> bool:
        return True

    def parse_config_files(self, *arguments, **options) -> None:
        """The kernels load only under the compilers that built them, so the wheel asks for those."""
        super().parse_config_files(*arguments, **options)
        with suppress(PackageNotFoundError):  # They are not installed yet while pip asks what the build needs.
            pins = [f"{name}=={version(name)}" for name in ("numba", "llvmlite")]
            self.install_requires = self.metadata.install_requires = [*self.install_requires, *pins]


class BuildWithKernels(build_py):
    def run(self) -> None:
        super().run()
        subprocess.run([sys.executable, "tools/prebuild.py", self.build_lib], check=True)


def build_requirements() -> list[str]:
    """Kernels can be stored only with a Numba that has been tested."""
    support = Path("fastress/_kernels/runtime/support.py").read_text("utf-8")
    newest = re.findall(r"^TESTED = .*\"0\.(\d+)\"\)", support, re.MULTILINE)[0]
    project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
    return [*project["dependencies"], f"numba<0.{int(newest) + 1}"]


if os.environ.get("FASTRESS_PREBUILD") == "1":
    # The wheel links to no library, so auditwheel has nothing to repair; it takes the tag of the image that built it.
    tag = os.environ.get("AUDITWHEEL_PLAT")
    setup(
        distclass=PlatformDistribution,
        cmdclass={"build_py": BuildWithKernels},
        setup_requires=build_requirements(),
        options={"bdist_wheel": {"plat_name": tag}} if tag else {},
    )
else:
    setup()
