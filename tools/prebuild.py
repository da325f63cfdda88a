"""Compiles every kernel into a built copy of the package, once for each level of CPU. setup.py runs it.

The first level's kernels are run, which shows the types that they take. The other levels are only compiled, so the
build machine need not be able to run them.
"""

import os
import pickle
import platform
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

# Each level's LLVM features beyond its name. Left alone, LLVM would use only half of an AVX-512 register.
X86_LEVELS = {"x86-64-v3": "", "x86-64-v4": "-prefer-256-bit"}


def compile_level(signatures: Path, target: Path) -> None:
    import fastress
    from fastress._kernels.runtime import catalogue, store

    if signatures.exists():
        catalogue.compile_routes(pickle.loads(signatures.read_bytes()))
    else:
        fastress.warmup()
        signatures.write_bytes(pickle.dumps(catalogue.signatures()))
    target.mkdir(parents=True)
    for file in store.cache_directories()[0].glob("*.kernel"):
        shutil.copy(file, target / f"{file.stem.rpartition('-')[0]}.kernel")  # Without the digest of the CPU.
    if len(list(target.iterdir())) != store.tally["compiled"]:
        sys.exit("Some kernels could not be stored with this version of Numba.")
    (target / "toolchain.txt").write_text("\n".join(store.toolchain()))


def prebuild(library: Path) -> None:
    prebuilt = library / "fastress" / "_kernels" / "prebuilt"
    shutil.rmtree(prebuilt, ignore_errors=True)
    levels = X86_LEVELS if platform.machine().lower() in ("x86_64", "amd64") else {"generic": ""}
    with tempfile.TemporaryDirectory() as scratch:
        for level, features in levels.items():
            variables = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")} | {
                "PYTHONPATH": os.pathsep.join(filter(None, [str(library), os.environ.get("PYTHONPATH")])),
                "FASTRESS_CACHE_DIR": str(Path(scratch, level)),
                "NUMBA_CPU_NAME": level,
                "NUMBA_CPU_FEATURES": features,
            }
            arguments = [Path(scratch, "signatures"), Path(scratch, "done", level)]
            subprocess.run([sys.executable, "-B", __file__, *arguments], env=variables, check=True)
        shutil.copytree(Path(scratch, "done"), prebuilt)


if __name__ == "__main__":
    paths = [Path(argument).resolve() for argument in sys.argv[1:]]
    prebuild(*paths) if len(paths) == 1 else compile_level(*paths)
