"""The files that a stress file names, with a record of what was read."""

import hashlib
import runpy
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from fastress.batch.schema import StressFileError, require_known
from fastress.batch.sections.book import Grouped
from fastress.batch.sections.files import GroupsFile, TableFile
from fastress.io.reading import read_groups
from fastress.io.reading.files import load

Read = TypeVar("Read")


class Inputs:
    def __init__(self, stress_file: Path, allow_code: bool) -> None:
        self._folder, self._allow_code = stress_file.parent, allow_code
        self.digests: dict[str, str] = {}

    def path(self, name: str) -> Path:
        """Relative to the stress file. One written on Windows works elsewhere too."""
        literal = self._folder / Path(name).expanduser()
        return literal if "\\" not in name or literal.exists() else self._folder / name.replace("\\", "/")

    def content(self, name: str) -> bytes:
        content = load(str(self.path(name)))
        self.digests[name] = hashlib.sha256(content).hexdigest()
        return content

    def read(self, reader: Callable[..., Read], source: TableFile, options: type[TableFile]) -> Read:
        """Call a reader with the keys of `source` that are its `options`."""
        arguments = source.stated(*options.model_fields)
        if (name := arguments.pop("file", None)) is None:
            raise StressFileError("file: this key is needed.")
        self.content(name)
        return reader(self.path(name), **arguments)

    def groups(self, section: Grouped) -> dict[str, Any] | None:
        return self.read(read_groups, section.groups_file, GroupsFile) if section.groups_file else section.groups

    def function(self, reference: str) -> Callable[..., Any]:
        file, _, name = reference.rpartition(":")
        if not file.endswith(".py"):
            raise StressFileError(f'must be a file and a function in it, as "pricing.py:revalue", not {reference!r}.')
        if not self._allow_code:
            raise StressFileError(f"this runs the code in {file}. If you trust it, pass --allow-code.")
        self.content(file)
        try:
            defined = runpy.run_path(str(self.path(file)), run_name="stress_file_function")
        except Exception as error:
            raise StressFileError(f"{file} raised {type(error).__name__}: {error}") from None
        require_known([name], [key for key, value in defined.items() if callable(value)], file)
        function: Callable[..., Any] = defined[name]
        return function
