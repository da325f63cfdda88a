"""The [garch] table."""

from typing import Literal

from fastress.batch.schema import Count, Section


class Garch(Section):
    window: Count = 500
    step: Count = 1
    distribution: Literal["student", "normal"] = "student"
    asymmetric: bool = True
    copula: Literal["gaussian", "student", "empirical"] = "gaussian"
    correlation: Literal["constant", "dcc", "adcc"] = "constant"
    mean: Literal["constant", "zero"] = "constant"
    stale: Literal["drop", "fill"] = "drop"
    load: str | None = None
    save: str | None = None
