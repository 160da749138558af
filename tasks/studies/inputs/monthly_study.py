"""A study of one unbroken run of month-end yields, estimated once."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np
import pandas as pd
from pydantic import Field

from models.attempt import FIT_ERRORS
from models.contract import Floats
from models.months import longest_run
from tasks.errors import UpdateError
from tasks.fields import PeriodEnd
from tasks.runs.code_hash import code_hash
from tasks.studies.backtest.contest import Results
from tasks.studies.framework.context import Context
from tasks.studies.framework.output import Output
from tasks.studies.framework.study import Study, fit_warnings
from tasks.studies.inputs.yields import Basis, month_ends, read_yields
from warehouse.manifest import content_key
from warehouse.tables import TABLES
from warehouse.tables.results import FITS


class Findings(Results):
    """Results of fits that all end at one origin."""

    def __init__(self, origin: pd.Timestamp) -> None:
        super().__init__()
        self.origin = origin

    @contextmanager
    def fitting(self, model: str, variable: str) -> Iterator[dict[str, object]]:
        """Gives the row of `fits` to fill in. What cannot be fitted is recorded as failed."""
        row: dict[str, object] = {"status": "ok"}
        began = time.perf_counter()
        try:
            yield row
        except FIT_ERRORS as error:
            row = {"status": "failed", "message": str(error)}
        place = {"model": model, "variable": variable, "origin": self.origin}
        self.add("fits", pd.DataFrame([{**row, **place, "seconds": time.perf_counter() - began}]))

    def parameters(
        self, model: str, variable: str, values: Mapping[str, float], errors: Floats | None = None
    ) -> None:
        rows = pd.DataFrame({"name": list(values), "value": list(values.values())})
        rows = rows.assign(model=model, variable=variable, origin=self.origin, std_error=errors)
        self.add("parameters", rows[np.isfinite(rows["value"])])


class MonthlyStudy(Study):
    yields: str = Field(description="The yields dataset")
    basis: Basis = "as_quoted"
    first_origin: PeriodEnd | None = Field(
        None, description="The last month that tests and estimates use. Default: the whole sample"
    )

    def month_ends(self, context: Context) -> pd.DataFrame:
        yields = month_ends(read_yields(context, self.basis), context.end)
        yields = yields.loc[pd.Timestamp(self.start) if self.start else None :]
        if yields.dropna(how="all").empty:
            raise UpdateError("no complete month of yields lies between start and end.")
        return yields.dropna(axis=1, how="all")

    def until_origin(self, rows: pd.DataFrame, least: int) -> pd.DataFrame:
        """The longest run of complete months up to `first_origin`."""
        last = self.first_origin and pd.Timestamp(self.first_origin) + pd.offsets.MonthEnd(0)
        run = longest_run(rows.loc[:last])
        if len(run) < least:
            raise UpdateError(
                f"it needs {least} months in a row with every maturity, and has {len(run)}."
            )
        return run

    def stored(
        self,
        context: Context,
        label: str,
        data: Sequence[pd.DataFrame],
        work: Callable[[], Findings],
    ) -> Output:
        """The findings of `work`, computed only if these settings have not met this data."""

        def compute() -> Output:
            findings = work()
            tables = findings.tables(context.run.run_id)
            return Output(
                parts=tuple(context.write(TABLES[name], rows) for name, rows in tables.items()),
                fits_computed=len(tables.get("fits", ())),
                warnings=tuple(findings.warnings),
            )

        settings = (context.name, label, self.model_dump(mode="json"))
        contents = [frame.to_csv() for frame in data]
        return context.once(
            content_key(settings, contents, code_hash(type(self).__module__)), compute
        )

    def finish(self, context: Context, output: Output) -> Output:
        fits = context.read_stored(FITS, output)
        if (fits["status"] == "failed").all():
            raise UpdateError(f"every fit failed: {fits['message'].iloc[0]}.")
        return output.model_copy(update={"warnings": (*output.warnings, *fit_warnings(fits))})


def span(rows: pd.DataFrame) -> str:
    return f"{rows.index[0]:%Y-%m} to {rows.index[-1]:%Y-%m}"
