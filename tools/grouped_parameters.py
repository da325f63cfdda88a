"""An extension for griffe, which would repeat parameters that share a description, each with the first one's type."""

from itertools import groupby
from typing import Any

import griffe


class GroupedParameters(griffe.Extension):
    def on_object(self, *, obj: griffe.Object, **_: Any) -> None:
        for section in obj.docstring.parsed if obj.docstring else ():
            if section.kind is griffe.DocstringSectionKind.parameters:
                groups = (list(group) for _, group in groupby(section.value, lambda one: one.description))
                section.value = [group[0] if len(group) == 1 else _joined(group) for group in groups]


def _joined(group: list[griffe.DocstringParameter]) -> griffe.DocstringParameter:
    return griffe.DocstringParameter(", ".join(one.name for one in group), description=group[0].description)
