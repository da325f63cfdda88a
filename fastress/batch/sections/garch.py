"""The [garch] table."""

from typing import Literal

from fastress.batch.schema import (
    Count,
    Section,
)


class Garch(Section):
    window: Count = 500
    step: Count = 1
    distribution: Literal["student", "normal"] = "student"
    asymmetric: bool = True
    copula: Literal["gaussian", "student"] = "gaussian"
    load: str | None = None
    save: str | None = None
