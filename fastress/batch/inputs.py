"""The files that a stress file names, with a record of what was read."""

import hashlib
import re
import runpy
import tomllib
import unicodedata
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from fastress.batch.schema import StressFileError, require_known
from fastress.batch.sections.book import Grouped
from fastress.batch.sections.files import GroupsFile, TableFile
from fastress.io.reading import read_groups
from fastress.io.reading.files import decode, load

Read = TypeVar("Read")


def _toml_hint(text: str, problem: str) -> str:
    """Word processors and web pages put in characters that look like a space, a quote or a minus and are not."""
    if place := re.search(r"line (\d+), column (\d+)", problem):
        line, column = text.split("\n")[int(place[1]) - 1], int(place[2]) - 1
        for character in line[column : column + 1].strip(" "):
            plain = {"Zs": "a plain space", "Cf": "nothing", "Pi": '"', "Pf": '"', "Ps": '"', "Pd": "-", "Sm": "-"}
            if not character.isascii() and (kind := unicodedata.category(character)) in plain:
                name = unicodedata.name(character, "character").lower()
                return f" That is a {name} (U+{ord(character):04X}). Replace it with {plain[kind]}."
    return " Write paths with / or in 'single quotes'." if "\\" in problem or "hex" in problem else ""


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

    def toml(self, name: str) -> dict[str, Any]:
        content = decode(self.content(name), str(self.path(name)), None, is_whole_file=False, has_option=False).content
        text = content.decode("utf-8-sig")
        try:
            return tomllib.loads(text)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise StressFileError(f"{name} is not valid TOML: {error}.{_toml_hint(text, str(error))}") from None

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
