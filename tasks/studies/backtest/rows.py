"""A backtest's fits as rows of the result tables.

A symbol has hundreds of thousands, so they go straight from arrays to Arrow's columns.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from termvol.models.backtest.origin_fits import OriginFits
from termvol.models.backtest.timeline import Days
from termvol.models.contract import QUANTILE_LEVELS, Floats, Ints, Prediction
from termvol.warehouse.parquet import to_arrow
from termvol.warehouse.schema import Table
from termvol.warehouse.tables.results import FITS, FORECASTS, PARAMETERS, QUANTILES, SERIES

assert list(QUANTILES.values()) == list(QUANTILE_LEVELS)

# The columns of `forecasts` that a prediction fills.
PREDICTED = ["mean", "sd", *QUANTILES]

Columns = dict[str, np.ndarray | pa.Array]


def predicted_columns(prediction: Prediction) -> Floats:
    """Lay a prediction out with a row for each cell, and a column for each of `PREDICTED`."""
    stacked = np.full((len(PREDICTED), *prediction.mean.shape), np.nan)
    stacked[0] = prediction.mean
    if prediction.sd is not None:
        stacked[1] = prediction.sd
    if prediction.quantiles is not None:
        stacked[2:] = prediction.quantiles
    return stacked.reshape(len(PREDICTED), -1).T


@dataclass(frozen=True)
class FitRows:
    """Lays out the fits of one model on one variable."""

    labels: Mapping[str, str]  # the columns that are the same in every row
    days: Days  # the timeline's
    horizons: Sequence[int]
    maturities: Floats

    def tables(self, fits: Sequence[OriginFits]) -> dict[Table, pa.Table]:
        """Make the rows of `fits`, `parameters`, `forecasts` and `series`, where there are any."""
        columns = {
            FITS: self._fits(fits),
            PARAMETERS: self._parameters(fits),
            FORECASTS: self._forecasts(fits),
            SERIES: self._extras(fits),
        }
        return {
            table: to_arrow(table, rows, self.labels) for table, rows in columns.items() if rows
        }

    def _fits(self, fits: Sequence[OriginFits]) -> Columns:
        if not fits:
            return {}
        counts = [len(each.positions) for each in fits]
        of_row = np.repeat(np.arange(len(fits)), counts)
        columns: Columns = {
            name: pa.array([getattr(each.summary, name) for each in fits], from_pandas=True)
            for name in ("status", "message", "loglik", "n_params")
        }
        columns = {name: values.take(of_row) for name, values in columns.items()}
        n_obs = [
            np.full(count, each.summary.n_obs, float) if each.n_obs is None else each.n_obs
            for each, count in zip(fits, counts, strict=True)
        ]
        seconds = np.array([each.seconds for each in fits]) / np.maximum(counts, 1)
        return columns | {
            "origin": self._dates(np.concatenate([each.positions for each in fits])),
            "n_obs": np.concatenate(n_obs),
            "seconds": seconds[of_row],
        }

    def _parameters(self, fits: Sequence[OriginFits]) -> Columns:
        """Lay out the parameters. One that is not finite has no row, and such an error is null."""
        names: dict[str, int] = {}
        positions, codes, values, errors = [], [], [], []
        for each in (each for each in fits if each.parameters):
            in_order, count = sorted(each.parameters), len(each.positions)
            positions.append(each.positions.repeat(len(in_order)))
            codes.append(np.tile([names.setdefault(name, len(names)) for name in in_order], count))
            values.append(_origin_by_origin(each.parameters, in_order, count))
            errors.append(_origin_by_origin(each.std_errors, in_order, count))
        if not names:
            return {}
        value, error = np.concatenate(values), np.concatenate(errors)
        kept = np.isfinite(value)
        return {
            "origin": self._dates(np.concatenate(positions)[kept]),
            "name": pa.array(list(names)).take(np.concatenate(codes)[kept]),
            "value": value[kept],
            "std_error": np.where(np.isfinite(error), error, np.nan)[kept],
        }

    def _forecasts(self, fits: Sequence[OriginFits]) -> Columns:
        made = [(each, each.prediction) for each in fits if each.prediction]
        if not made:
            return {}
        values = np.concatenate([predicted_columns(prediction) for _, prediction in made])
        realtime = np.repeat([each.realtime for each, _ in made], [p.mean.size for _, p in made])
        columns = {
            **self._cells(np.concatenate([each.positions for each, _ in made]), "origin"),
            **dict(zip(PREDICTED, values.T, strict=True)),
            "realtime": realtime,
        }
        kept = ~np.isnan(columns["mean"])
        return {name: column[kept] for name, column in columns.items()}

    def _extras(self, fits: Sequence[OriginFits]) -> Columns:
        extras = [
            (each.positions, name, values.ravel())
            for each in fits
            if each.prediction
            for name, values in each.prediction.extras.items()
        ]
        if not extras:
            return {}
        positions, names, values = zip(*extras, strict=True)
        columns = self._cells(np.concatenate(positions), "date") | {"value": np.concatenate(values)}
        kept = ~np.isnan(columns["value"])
        of_row = np.repeat(np.arange(len(names)), [len(each) for each in values])
        named: Columns = {"name": pa.array(names).take(of_row[kept])}
        return named | {name: column[kept] for name, column in columns.items()}

    def _cells(self, positions: Ints, date_column: str) -> dict[str, np.ndarray]:
        """Label a row for each origin, horizon and maturity, in the order of a prediction."""
        horizons = np.repeat(self.horizons, len(self.maturities))
        return {
            date_column: self._dates(positions).repeat(len(horizons)),
            "horizon": np.tile(horizons, len(positions)),
            "maturity_months": np.tile(self.maturities, len(positions) * len(self.horizons)),
        }

    def _dates(self, positions: Ints) -> np.ndarray:
        return self.days.astype("datetime64[D]")[positions]


def _origin_by_origin(
    by_name: Mapping[str, float] | Mapping[str, Floats], names: Sequence[str], count: int
) -> Floats:
    """List the values of `names` at the first origin, then at the next. A gap is NaN."""
    values = np.full((count, len(names)), np.nan)
    given = dict(by_name)
    if any(isinstance(value, np.ndarray) for value in given.values()):
        for column, name in enumerate(names):
            values[:, column] = given.get(name, np.nan)
    elif given:
        values[:] = [given.get(name, np.nan) for name in names]
    return values.ravel()
