"""The input of a study that is estimated once, on one unbroken run of month-end yields."""

import pandas as pd
from pydantic import Field

from termvol.models.months import longest_run
from termvol.tasks.errors import UpdateError
from termvol.tasks.fields import PeriodEnd
from termvol.tasks.studies.framework.study import Study
from termvol.tasks.studies.inputs.yields import Basis


class MonthlyStudy(Study):
    yields: str = Field(description="The yields dataset")
    basis: Basis = "as_quoted"
    first_origin: PeriodEnd | None = Field(
        None, description="The last month that tests and estimates use. Default: the whole sample"
    )

    def known_at_origin(self, yields: pd.DataFrame) -> pd.DataFrame:
        """The months up to the one in which `first_origin` falls."""
        if self.first_origin is None:
            return yields
        return yields.loc[: pd.Timestamp(self.first_origin) + pd.offsets.MonthEnd(0)]

    def until_origin(self, yields: pd.DataFrame, least_months: int) -> pd.DataFrame:
        """The longest run of complete months among those."""
        run = longest_run(self.known_at_origin(yields))
        if len(run) < least_months:
            raise UpdateError(
                f"it needs {least_months} months in a row with every maturity, and has {len(run)}."
            )
        return run


def span(rows: pd.DataFrame) -> str:
    """The first and the last month, for a note."""
    return f"{rows.index[0]:%Y-%m} to {rows.index[-1]:%Y-%m}"
