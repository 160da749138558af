"""What every forecasting study shows: its fan, leaderboard, record over time and calibration."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from termvol.models.evaluation.multiple import CONSTANT_DIFFERENCE, holm
from termvol.models.statistics.verdict import LEVEL
from termvol.tasks.report import wording
from termvol.tasks.report.content import Cell, CellTable, Chart, number
from termvol.tasks.report.published import Published, StudyResults
from termvol.tasks.report.traces import BLUE, GREY, Trace, band, bars, line, lines
from termvol.tasks.report.volatility import annualised
from termvol.tasks.studies.backtest.comparison import BENCHMARK, against
from termvol.tasks.studies.backtest.whole_set import NO_RIVAL

RECOMMENDED = "blend"
MOST_MODELS = 5  # in a chart
CONFIDENCE_SET_LEVEL = 0.10
LOSSES = {"trace_rmse": "Trace RMSE", "qlike": "QLIKE"}
FANS = (("q05", "q95", "90%", 0.1), ("q10", "q90", "80%", 0.16), ("q25", "q75", "50%", 0.26))


@dataclass(frozen=True)
class Contenders:
    """The models of one study that forecast one variable."""

    study: StudyResults
    variable: str
    period: str  # what a horizon counts: month or day
    benchmark: str = BENCHMARK  # the model that ratios and tests are against
    caveats: tuple[str, ...] = ()  # sentences on what else than skill could explain a gain
    days_a_year: int | None = None  # of a variance, which is shown as a volatility
    preferred: str = RECOMMENDED  # the model to recommend, if it has a forecast

    @property
    def is_of_yields(self) -> bool:
        return self.period == "month"

    def in_percent(self, values: pd.Series) -> pd.Series:
        """Forecasts or outcomes as the report shows them."""
        return annualised(values, self.days_a_year) if self.days_a_year else values

    @property
    def to_beat(self) -> str:
        return "the random walk" if self.benchmark == BENCHMARK else self.benchmark

    def rows(self, table: str, **wanted: object) -> pd.DataFrame:
        return self.study.rows(table, variable=self.variable, **wanted)

    def ahead(self, horizon: int) -> str:
        return wording.counted(int(horizon), self.period)

    @cached_property
    def board(self) -> pd.DataFrame:
        """The rows of the leaderboard, with `ratio` and `p_value` against the benchmark."""
        board = self.rows("leaderboard")
        board["is_complete"] = board["is_complete"].astype("boolean").fillna(True)
        board["missed"] = board["missed"].astype(float).fillna(0)
        if self.benchmark == BENCHMARK:
            return board
        metric, key = against("qlike_ratio", self.benchmark), ["model", "horizon"]
        ratios = self.rows("scores", metric=metric, period="all").rename(columns={"value": "ratio"})
        tests = self.headline_tests(against("diebold_mariano", self.benchmark))
        board = board.drop(columns=["ratio", "n", "p_value"])
        board = board.merge(ratios[[*key, "ratio", "n"]], how="left", on=key)
        return board.merge(tests[[*key, "p_value"]], how="left", on=key)

    @cached_property
    def latest(self) -> pd.DataFrame:
        """The newest forecasts of the models that ran."""
        rows = self.rows("latest_forecasts")
        return rows[~rows["model"].isin(self.study.kept_models)]

    @cached_property
    def ranking(self) -> list[str]:
        """By mean rank across horizons. A horizon that a model lacks counts as the last place."""
        ranks = self.board.pivot(index="model", columns="horizon", values="rank")
        means = {
            "rank": ranks.astype(float).fillna(len(ranks)).mean(axis=1),
            "ratio": self.board.groupby("model")["ratio"].mean(),
        }
        return pd.DataFrame(means).sort_values(list(means), kind="stable").index.tolist()

    @cached_property
    def recommended(self) -> str | None:
        """The first choice, unless half or more of its newest forecasts are doubted."""
        is_doubted = self.latest.groupby("model")["doubted"].mean() >= 0.5
        return next((model for model in self._choices if not is_doubted[model]), None)

    @cached_property
    def headlines(self) -> pd.DataFrame:
        """The newest forecasts of the recommended model, less any that are doubted."""
        return self.latest[(self.latest["model"] == self.recommended) & ~self.latest["doubted"]]

    @property
    def withheld(self) -> list[str]:
        """Say so if newest forecasts of the first choice are doubted."""
        doubted = self.latest[self.latest["model"].isin(self._choices[:1]) & self.latest["doubted"]]
        return [
            f"{wording.counted(count, 'forecast')} of {model} ({self.study.name})"
            for model, count in doubted["model"].value_counts().items()
        ]

    @cached_property
    def _choices(self) -> list[str]:
        """The default combination comes first, since a leader owes some of its rank to luck."""
        current = self.latest["model"].unique().tolist()
        choices = (self.preferred, *self.ranking, BENCHMARK, *current)
        return [model for model in choices if model in current]

    @cached_property
    def leaders(self) -> list[str]:
        models = [m for m in (self.recommended, *self.ranking) if m in self.ranking]
        return [model for model in dict.fromkeys(models) if model != BENCHMARK][:MOST_MODELS]

    def headline_tests(self, test: str) -> pd.DataFrame:
        return self.rows("tests", test=test, period="all", maturity_months=None)

    def verdict(self) -> str:
        """Whether any model beats the benchmark, allowing for the models and horizons tried."""
        is_rival = ~self.board["model"].isin([BENCHMARK, self.benchmark])
        rivals = self.board[is_rival].dropna(subset="ratio")
        if rivals.empty:
            own_losses = self.board.loc[self.board["model"] == self.benchmark, "value"]
            if len(own_losses) and (own_losses == 0).all():
                return f"No: {self.to_beat} has made no error, since the data has not moved."
            return f"No rival has been scored against {self.to_beat} yet."
        tests = self.headline_tests(against("spa_held_out", self.benchmark))
        if tests.empty:  # a study that an earlier release stored
            tests = self.headline_tests(against("spa", self.benchmark))
        leaders = rivals.sort_values("rank", kind="stable").drop_duplicates("horizon")
        best = leaders.sort_values(["is_complete", "ratio"], ascending=[False, True]).iloc[0]
        is_whole = best["is_complete"] and not best["missed"]
        record = (
            f"Over {'the whole backtest' if is_whole else 'the forecasts that it made'} "
            f"the best, {best['model']} at {self.ahead(best['horizon'])}, has {best['ratio']:.2f} "
            f"times the error of {self.to_beat}."
        )
        # A horizon that no outcome has reached yet has no row of tests.
        horizons = sorted({*tests["horizon"], *self.latest["horizon"]})
        answer = self._answer(tests.set_index("horizon").reindex(horizons))
        return " ".join([answer, *_left_out(tests["message"]), record])

    def _answer(self, by_horizon: pd.DataFrame) -> str:
        tested = by_horizon["p_value"].dropna()
        is_constant = by_horizon["message"].fillna("").str.contains(CONSTANT_DIFFERENCE)
        if tested.empty and is_constant.any():
            return "It cannot be said: the losses differ by a constant, which no test can judge."
        if tested.empty and by_horizon["message"].fillna("").str.contains(NO_RIVAL).any():
            return "It cannot be said for the whole backtest: no rival has nearly all of it."
        if tested.empty:
            return "It cannot be said: there are too few forecasts to test."
        p_values = pd.Series(holm(tested.to_numpy()), tested.index)
        allowing = f", allowing for {len(tested)} horizons" * (len(tested) > 1)
        untested = by_horizon.index.difference(tested.index)
        rest = ""
        if len(untested):
            lack = "There is no" if is_constant.any() else "There are too few forecasts to"
            rest = f" {lack} test {self.at(untested)}."
        beaten = p_values.index[p_values < LEVEL]
        if beaten.empty:
            least = min(np.floor(100 * p_values.min()) / 100, 0.99)
            return f"No: any gain could be luck (p ≥ {least:.2f}{allowing}).{rest}"
        unbeaten = tested.index.difference(beaten)
        others = f", but not {self.at(unbeaten)}" if len(unbeaten) else ""
        largest = p_values[beaten].max()
        p_value = "p < 0.01" if largest < 0.01 else f"p ≤ {np.ceil(100 * largest) / 100:.2f}"
        caveats = list(self.caveats)
        if self.study.settings.get("inference") == "paper":
            caveats.append("The papers' bootstrap, which this study uses, says yes too often.")
        yes = f"Yes, {self.at(beaten)} ({p_value}{allowing}){others}."
        return " ".join([yes, *caveats]) + rest

    def at(self, horizons: pd.Index) -> str:
        return f"at {wording.listed([*map(int, horizons[:-1]), self.ahead(horizons[-1])])}"

    def fan(self, periods_shown: int) -> list[Trace]:
        """What a variance was lately, then the recommended forecast with its intervals."""
        if self.headlines.empty:
            return []
        ours = self.headlines.sort_values("horizon").set_index("target")
        ours = ours.filter(regex=r"^(mean|q\d\d)$").apply(self.in_percent).reset_index()
        walk = self.rows("forecasts", model=BENCHMARK)
        walk = walk[walk["horizon"] == walk["horizon"].min()]
        past = walk.set_index("target")["actual"].dropna().sort_index().tail(periods_shown)
        return fan_traces(self.in_percent(past), ours, str(self.recommended))

    def revised_since(self, earlier: Published) -> CellTable:
        """The recommended forecasts beside those that an earlier publication had."""
        then = replace(self.study, published=earlier).rows(
            "latest_forecasts", variable=self.variable, model=self.recommended, doubted=False
        )
        both = self.headlines.merge(then, on=["maturity_months", "horizon"], suffixes=("", "_then"))
        new, old = self.in_percent(both["mean"]), self.in_percent(both["mean_then"])
        if np.allclose(new, old) and both["target"].equals(both["target_then"]):
            both, new, old = both[:0], new[:0], old[:0]
        cells = {
            "Ahead": [self.ahead(horizon) for horizon in both["horizon"]],
            "Was for": both["target_then"],
            "Was (%)": [number(value, ".2f") for value in old],
            "Is for": both["target"],
            "Is (%)": [number(value, ".2f") for value in new],
            "Change (points)": [number(value, "+.2f") for value in new - old],
        }
        if self.is_of_yields:
            cells = {"Yield": both["maturity_months"].map(wording.maturity), **cells}
        caption = (
            f"The forecasts of {self.recommended} in {self.study.name}, then and now. Each pair "
            "looks equally far ahead, so the date that it is for has moved on with the data."
        )
        title = self.titled("Revised forecasts")
        return CellTable(title, caption, pd.DataFrame(cells), study=self.study.name)

    def leaderboard(self) -> CellTable:
        confidence = self.headline_tests("mcs").set_index(["model", "horizon"])["p_value"]

        def cell(row: pd.Series) -> Cell:
            is_clear = row["p_value"] < LEVEL
            in_set = confidence.get((row["model"], row["horizon"]), 0) >= CONFIDENCE_SET_LEVEL
            style = ("good" if row["ratio"] < 1 else "bad") * is_clear + " strong" * bool(in_set)
            shown = number(row["ratio"], style=style)
            text = shown.text + ("*" if is_clear else "\u2007")
            count = f"n = {row['n']:,.0f}" + ", incomplete" * (not row["is_complete"])
            return replace(shown, text=text, detail=count if shown.text else "")

        cells, loss = pd.DataFrame(), "Loss"
        if len(self.board):
            loss = LOSSES[self.board["metric"].iloc[0]]
            marked = self.board.assign(cell=[cell(row) for _, row in self.board.iterrows()])
            cells = marked.pivot(index="model", columns="horizon", values="cell").loc[self.ranking]
            cells = cells.rename(columns=self.ahead).rename_axis("Model").reset_index()
        caption = (
            f"{loss} over {self.to_beat}'s, out of sample, on each model's own n origins: below 1 "
            "beats it. * marks a difference that is significant at 5% (Diebold-Mariano). Bold "
            "models are in the 90% confidence set: the data cannot tell them from the best."
        )
        if len(covered := self.board.dropna(subset="covers").sort_values("horizon")):
            horizon, covers = covered.iloc[0][["horizon", "covers"]]
            caption += (
                f" The order is on the same cells for all: at {self.ahead(horizon)}, {covers}."
            )
        untested = confidence.isna().groupby(level="horizon").all()
        if untested.any():
            caption += f" There is no test, and so no mark, {self.at(untested.index[untested])}."
        return CellTable(self.titled("Leaderboard"), caption, cells, wide=False)

    def rolling(self, loss: str, window: str) -> Chart:
        rivals = [model for model in self.leaders if model != self.benchmark]
        rows = self.in_order(self._rolling_ratios(loss, rivals))
        return Chart(
            self.titled("Performance over time"),
            f"The leading models' loss over {self.to_beat}'s in the trailing {window}. "
            "A line that stays below 1 did not owe its rank to one episode.",
            "Date",
            f"Loss ÷ {self.to_beat.removeprefix('the ')}'s",
            {self.ahead(h): lines(group, "model") for h, group in rows.groupby("horizon")},
            reference=1,
        )

    def calibration(self) -> Chart:
        shares = self.rows(
            "scores", metric="pit_*", period="all", maturity_months=None, model=self.leaders[:3]
        )
        shares = self.in_order(shares[shares["metric"].str.fullmatch(r"pit_\d+")])
        views = {
            self.ahead(horizon): [
                bars(10 * group["metric"].str[4:].astype(int) - 5, 100 * group["value"], model)
                for model, group in rows.groupby("model", sort=False)
            ]
            for horizon, rows in shares.groupby("horizon")
        }
        return Chart(
            self.titled("Calibration"),
            "Where outcomes fell within the forecast distribution. Honest intervals give 10% in "
            "each bar; tall ends mean intervals too narrow, and a tall middle too wide.",
            "Percentile of the forecast (%)",
            "Share of outcomes (%)",
            views,
            reference=10,
        )

    def in_order(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Leaders first, so that each has the same colour in every chart."""
        places = {model: place for place, model in enumerate(self.leaders)}
        return rows.sort_values("model", key=lambda models: models.map(places), kind="stable")

    def titled(self, title: str) -> str:
        return title if self.is_of_yields else f"{title}: {self.variable}"

    def _rolling_ratios(self, loss: str, rivals: list[str]) -> pd.DataFrame:
        """Only the ratio to rw is stored. Any other is of the models that have the same days."""
        if self.benchmark == BENCHMARK:
            return self.rows("series", name=f"{loss}_ratio", model=rivals)
        incomplete = set(self.board.loc[~self.board["is_complete"], "model"])
        rows = self.rows(
            "series", name=loss, model=[m for m in rivals if m not in incomplete]
        ).merge(
            self.rows("series", name=loss, model=self.benchmark)[["horizon", "date", "value"]],
            on=["horizon", "date"],
            suffixes=("", "_to_beat"),
        )
        rows = rows[rows["value_to_beat"] > 0]
        return rows.assign(value=rows["value"] / rows["value_to_beat"])


def fan_traces(past: pd.Series, ahead: pd.DataFrame, model: str) -> list[Trace]:
    """`ahead` has the `mean` and the quantiles for each `target`."""
    days = ahead["target"]
    return [
        *(
            band(days, ahead[low], ahead[high], name, shade, has_gaps=False)
            for low, high, name, shade in FANS
        ),
        line(past.index, past, "Observed", GREY),
        line(days, ahead["mean"], model, BLUE, has_gaps=False, width=2.4),
    ]


def _left_out(messages: pd.Series) -> list[str]:
    """What the tests say that they left out, as sentences."""
    clauses = (clause for message in messages.dropna() for clause in message.split("; "))
    return [f"In this test, {clause}." for clause in dict.fromkeys(clauses) if "left out" in clause]
