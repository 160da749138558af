"""Whether yields are linear in the short rate and its variance (Kim 2005)."""

from functools import partial
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from termvol.models.backtest.refits import calendar_refits
from termvol.models.nonlinear_yields.quadratic import QuadraticModel
from termvol.models.nonlinear_yields.specifications import Thresholds
from termvol.tasks.errors import UpdateError
from termvol.tasks.fields import Draws, Positive, Section, Several
from termvol.tasks.studies.framework.caching import cached
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.doubts import check_stored
from termvol.tasks.studies.framework.stored_results import StoredResults
from termvol.tasks.studies.framework.study import Job, ModelEntry, Plan
from termvol.tasks.studies.inputs.monthly_study import MonthlyStudy, span
from termvol.tasks.studies.inputs.yield_ranges import yield_ranges
from termvol.tasks.studies.inputs.yield_warnings import yield_warnings
from termvol.tasks.studies.inputs.yields import (
    OF_YIELDS,
    list_maturities,
    monthly_yields,
    quoted_from,
    require_maturities,
    select_sample,
)
from termvol.tasks.studies.kinds.nonlinear_yields import (
    out_of_sample,
    quadratic,
    random_fields,
    short_rate,
    specifications,
)
from termvol.tasks.studies.kinds.nonlinear_yields.out_of_sample import Fold

PAPER_MATURITIES = (3, 6, 12, 60, 120)
LEAST_MONTHS = 60
HELD_OUT_MONTHS = 48
Vector = tuple[float, ...]
Matrix = tuple[Vector, ...]


class Quadratic(Section):
    """In years and decimals. Vectors have an element for each factor, and matrices are square."""

    state: Vector = Field(min_length=1, description="The factors x at which to price")
    delta0: float = Field(description="The short rate's constant")
    delta1: Vector = Field(description="Its linear terms")
    phi: Matrix = Field(description="Its quadratic terms")
    xi: Vector = Field(description="The constant in the factors' drift")
    theta: Matrix = Field(description="The slope of their drift")
    sigma: Matrix = Field(description="Their loadings on independent shocks")
    kappa0: Vector | None = Field(None, description="What prices of risk take off xi")
    kappa1: Matrix | None = Field(None, description="What prices of risk take off theta")

    def model(self) -> QuadraticModel:
        n = len(self.state)
        return QuadraticModel(
            delta0=self.delta0,
            delta1=np.array(self.delta1),
            phi=np.array(self.phi),
            xi=np.array(self.xi),
            theta=np.array(self.theta),
            sigma=np.array(self.sigma),
            kappa0=np.zeros(n) if self.kappa0 is None else np.array(self.kappa0),
            kappa1=np.zeros((n, n)) if self.kappa1 is None else np.array(self.kappa1),
        )

    @model_validator(mode="after")
    def _sizes_agree(self) -> Self:
        n = len(self.state)
        for name, value in self:
            if isinstance(value, tuple):
                rows = [row for row in value if isinstance(row, tuple)]
                if any(len(part) != n for part in (value, *rows)):
                    raise ValueError(f"state has {n} factors, and {name} has another size.")
        return self


class NonlinearYields(MonthlyStudy):
    maturities: Several[Positive] | None = Field(
        None,
        description="The maturities to use, in months; the shortest is the short rate. Default: "
        "the shortest that is nearly complete, and 3, 6, 12, 60 and 120",
    )
    draws: Draws = Field(5000, description="How many random draws random-field-bayes takes")
    threshold_intercept: float | None = Field(
        None,
        description="In the model a, the intercept c0 of the line above which variance counts. "
        "Default: 0.6 for maturities under a year, and 0.8 for the others",
    )
    threshold_slope: float = Field(
        0.207, description="In the model a, the slope c1 of that line in the short rate"
    )
    threshold: Positive = Field(
        1.2, description="In the model e, the variance c2 at which the yield takes a step"
    )
    quadratic: Quadratic | None = Field(
        None,
        description="A quadratic model to price the maturities with: a table of state, delta0, "
        "delta1, phi, xi, theta, sigma and optionally kappa0 and kappa1",
    )

    input_kinds: ClassVar = {"yields": OF_YIELDS}

    @classmethod
    def catalog(cls) -> list[ModelEntry]:
        descriptions = {
            short_rate.MODEL: "The short rate's GARCH(1,1), with a level effect",
            random_fields.LIKELIHOOD: "Hamilton's random-field regression, by maximum likelihood",
            random_fields.BAYES: "Hamilton's random-field regression, by importance sampling",
            "linear": "A yield on the short rate and its variance",
            "a": "A yield on the short rate, and on variance above a line that rises with it",
            "b": "A yield on the short rate, its variance and their product",
            "c": "As b, with the squares of the short rate and of the variance",
            "d": "As b, with the square of the variance",
            "e": "As d, with a step and an exponential in the variance",
            quadratic.MODEL: "The quadratic term structure model, priced from given parameters",
        }
        return [ModelEntry(name, text, "Kim (2005)") for name, text in descriptions.items()]

    def plan(self, context: Context) -> Plan:
        monthly = monthly_yields(context, self.basis)
        yields = require_maturities(monthly, self._chosen_maturities(self.known_at_origin(monthly)))
        if len(yields.columns) < 2:
            raise UpdateError("it needs two maturities: the short rate, and a yield to explain.")
        sample = self.until_origin(yields, LEAST_MONTHS)
        seconds = self.draws * (len(sample) / 400) ** 2 / 300
        jobs = [Job("random fields", partial(self._estimate, context, sample), seconds)]
        notes = [
            f"sample {span(sample)}",
            f"the short rate is the {sample.columns[0]:g}-month yield",
            f"maturities {list_maturities(sample.columns[1:])} months",
        ]
        if self.quadratic:
            model, state = self.quadratic.model(), np.array(self.quadratic.state)
            months = sample.columns.to_numpy(dtype=float)
            work = partial(cached, context, quadratic.price, model, state, months, sample.index[-1])
            jobs.append(Job(quadratic.MODEL, work))

        if folds := self._folds(monthly, sample):
            thresholds = self._thresholds(monthly)
            work = partial(cached, context, out_of_sample.compare, folds, thresholds)
            jobs.append(Job("out of sample", work))
            later = pd.concat([fold.later for fold in folds])
            refits = "" if self.first_origin else f", refitted every {HELD_OUT_MONTHS} months"
            notes.append(f"out of sample {span(later)}{refits}")
        else:
            notes.append("too few months for an out-of-sample comparison")
        warnings = yield_warnings(context, self.basis, sample.columns)
        return Plan(jobs, StoredResults(notes=tuple(notes), warnings=warnings))

    def check(self, context: Context, stored: StoredResults) -> StoredResults:
        # A prediction is dated at its outcome, which must not vouch for it.
        return check_stored(
            context, stored, yield_ranges(monthly_yields(context, self.basis).shift())
        )

    def _chosen_maturities(self, known: pd.DataFrame) -> list[float]:
        """The short rate's, then those of the yields to explain."""
        if self.maturities:
            return sorted(self.maturities)
        shortest, *rest = select_sample(known, None, self.start).columns
        return [shortest, *([months for months in rest if months in PAPER_MATURITIES] or rest)]

    def _folds(self, monthly: pd.DataFrame, sample: pd.DataFrame) -> list[Fold]:
        """The months to fit on and to predict. Each fold is chosen by what its fit could know."""
        if self.first_origin:
            folds = [Fold(sample, _unbroken(monthly.loc[sample.index[-1] :, sample.columns][1:]))]
        else:
            monthly, folds = quoted_from(monthly, None), []
            first, last = monthly.index[[0, -1]]
            for refit in calendar_refits(first, last, [LEAST_MONTHS], HELD_OUT_MONTHS):
                yields = monthly[self._chosen_maturities(refit.known(monthly))]
                fitted = _unbroken(refit.known(yields)[::-1])[::-1]
                folds.append(Fold(fitted, _unbroken(refit.held_out(yields))))
        return [
            fold
            for fold in folds
            if len(fold.fitted) >= LEAST_MONTHS and len(fold.later) and fold.later.shape[1] > 1
        ]

    def _thresholds(self, sample: pd.DataFrame) -> dict[float, Thresholds]:
        def intercept(maturity: float) -> float:
            usual = 0.6 if maturity < 12 else 0.8
            return usual if self.threshold_intercept is None else self.threshold_intercept

        return {m: Thresholds(intercept(m), self.threshold_slope, self.threshold) for m in sample}

    def _estimate(self, context: Context, sample: pd.DataFrame) -> StoredResults:
        """The short rate's GARCH, then the regressions on the two factors that it gives."""
        garch = cached(context, short_rate.fit, sample.iloc[:, 0])
        factors = context.read_arrays(garch).get("factors")
        if factors is None:
            return garch
        yields = sample.iloc[1:, 1:]  # the first month has no factors
        regressions = cached(context, specifications.fit, factors, yields, self._thresholds(sample))
        fields = cached(context, random_fields.fit, factors, yields, self.draws)
        return StoredResults.merged([garch, regressions, fields])


def _unbroken(yields: pd.DataFrame) -> pd.DataFrame:
    """The rows before the first that has a gap."""
    return yields[yields.notna().all(axis=1).cummin()]


STUDY = NonlinearYields
