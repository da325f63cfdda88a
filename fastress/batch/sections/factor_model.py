"""The [factor_model] table."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fastress.batch.schema import Count, Date, Names, PathOrTable, Positive, Share
from fastress.batch.sections.book import Grouped
from fastress.batch.sections.files import ScenariosFile

_OF_A_FIT = ("groups", "groups_file", "proxies", "min_history", "start", "end", "half_life")
_OF_A_STATED_MODEL = ("specific_column", "specific_scale", "specific_df")


class FactorModelTable(Grouped):
    core: Count | Annotated[Names, Field(min_length=1)] | None = None
    components: Count | None = None
    fill: bool = False
    start: Date | None = None
    end: Date | None = None
    half_life: Positive | None = None
    proxies: dict[str, str] | None = None
    min_history: Count | None = None
    stale_run: Count | Literal[False] = 5
    coupling: Share | None = None
    betas_file: Annotated[ScenariosFile, PathOrTable] | None = None
    specific_column: str = "specific_volatility"
    specific_scale: Positive = 1.0
    specific_df: Annotated[float, Field(ge=2)] = 5.0
    load: str | None = None
    save: str | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.one_stated("core", "betas_file", required=self.load is None)
        self.one_stated("load", "betas_file", required=False)
        self.refuse(_OF_A_FIT if self.core is None else (), "belongs beside core")
        self.refuse(_OF_A_STATED_MODEL if self.betas_file is None else (), "belongs beside betas_file")
        self.refuse(["coupling"] if not self.stated("core", "betas_file") else (), "belongs beside core or betas_file")
        self.refuse([] if isinstance(self.core, list) else ["components"], "adds to a core that is named")
        return self
