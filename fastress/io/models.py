"""Model files: a zip archive of `manifest.json` and NumPy arrays, without pickle."""

import io
import json
import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from fastress import __version__
from fastress.errors import FastressWarning, InputError, LimitError
from fastress.io import version_1
from fastress.io.atomic import write_atomically
from fastress.io.encoding import Encoder, decode
from fastress.io.reading.files import load
from fastress.io.reading.unpacking import unzip
from fastress.io.stored import BUILDERS, describe

FORMAT, VERSION = "fastress-model", 2


def save_model(model: Any, path: str | os.PathLike[str]) -> None:
    """Write a model, or a list or dict of them, atomically. Loaded again, it gives the same results to the bit.

    Parameters
    ----------
    model
        A fitted or stated model, whose labels are text, numbers, dates or tuples of them. Some fits carry the data that
        they were fitted on.
    path
        The file to write. One that exists is replaced.

    Examples
    --------
    >>> fs.save_model({"calm": fs.Elliptical({"a": 0.0}, [[1.0]])}, "laws.fastress")
    >>> fs.load_model("laws.fastress")
    {'calm': Elliptical(normal in 'a')}
    """
    encoder, content = Encoder(describe), io.BytesIO()
    manifest = {"format": FORMAT, "version": VERSION, "written_by": __version__, "model": encoder.encode(model)}
    with zipfile.ZipFile(content, "w") as archive:  # Members carry no time, so equal models give equal files.
        archive.writestr(zipfile.ZipInfo("manifest.json"), json.dumps(manifest, allow_nan=False))
        for number, array in enumerate(encoder.arrays):
            if array.dtype.hasobject:
                raise InputError("Only tables of numbers can be saved.")
            with archive.open(zipfile.ZipInfo(f"{number}.npy"), "w", force_zip64=True) as member:
                np.save(member, np.ascontiguousarray(array), allow_pickle=False)
    write_atomically(Path(path), content.getvalue())


class _Arrays:
    def __init__(self, members: dict[str, bytes]) -> None:
        self._members = members

    def take(self, number: int) -> np.ndarray:
        """Each only once, and no larger than its bytes, so that a small file cannot ask for much memory."""
        file = io.BytesIO(self._members.pop(f"{number}.npy"))
        np.lib.format.read_magic(file)
        shape, by_column, dtype = np.lib.format.read_array_header_1_0(file)
        values = np.frombuffer(file.getbuffer(), dtype, offset=file.tell())
        return np.array(values.reshape(shape, order="F" if by_column else "C"), order="C")


def load_model(path: str | os.PathLike[str]) -> Any:
    """Read what `save_model` wrote, in this or any earlier release. No code from the file is run.

    Parameters
    ----------
    path
        The file. One that is damaged, or of a later format, raises `InputError`.

    Examples
    --------
    >>> fs.save_model(fs.Elliptical({"a": 0.0}, [[4.0]]), "law.fastress")
    >>> fs.load_model("law.fastress").volatility.to_dict()
    {'a': 2.0}
    """
    content = load(os.fspath(path))
    try:
        members = unzip(content, str(path))
        manifest = json.loads(members["manifest.json"])
        if manifest["format"] != FORMAT:
            raise InputError("it is not a fastress model")
        if manifest["version"] > VERSION:
            raise InputError(
                f"it has format version {manifest['version']}, and fastress {__version__} reads up to version"
                f" {VERSION}. Upgrade to fastress {manifest.get('written_by', 'of a later release')}"
            )
        builders = version_1.BUILDERS if manifest["version"] == 1 else BUILDERS
        return decode(manifest["model"], _Arrays(members).take, builders)
    except (LimitError, FastressWarning):
        raise
    except InputError as error:
        raise InputError(f"Cannot load {path}: {str(error).rstrip('.')}.") from None
    except Exception as error:  # Damage can surface as almost any error of zipfile, json, NumPy or pandas.
        raise InputError(f"Cannot load {path}: it is cut short, damaged or not a fastress model ({error}).") from None
