"""The report's sections."""

from collections.abc import Iterator

import pandas as pd

from tasks.report.content import COLOURS, Chart, Grid, Published, Section, band, line

MOST_SYMBOLS = 3


def sections(published: Published) -> Iterator[Section]:
    health = published.frame(
        "SELECT dataset, kind, status, n_rows AS rows, first_date::VARCHAR AS first, "
        "last_date::VARCHAR AS last, coalesce(message, '') AS message FROM data_health"
    )
    items: list[Chart | Grid] = [Grid("Datasets", "What was loaded, and its state.", health)]
    curves = published.frame("SELECT * FROM latest_curve")
    if len(curves):
        traces = [
            line(q["maturity_months"] / 12, q["yield_pct"], f"{name}, {day:%Y-%m-%d}")
            for (name, day), q in curves.groupby(["dataset", "date"])
        ]
        items.insert(0, Chart("Latest curve", "", traces, "Maturity (years)", "Yield (%)"))
    yield Section("Data", "", items)

    latest = published.frame("SELECT * FROM latest_forecasts")
    for study, forecasts in latest.groupby("study"):
        items = []
        for variable, own in list(forecasts.groupby("variable"))[:MOST_SYMBOLS]:
            board = published.frame(
                "SELECT * FROM leaderboard WHERE study = ? AND variable = ?", study, variable
            )
            ranking = board.groupby("model")["ratio"].mean().sort_values().index
            best = next((m for m in ranking if m in set(own["model"])), own["model"].iloc[0])
            items += _fans(published, own[own["model"] == best])
            if len(board):
                ratios = board.pivot(index="model", columns="horizon", values="ratio").loc[ranking]
                cells = ratios.map("{:.3f}".format).add_prefix("h = ").reset_index()
                caption = f"{board['metric'].iloc[0]} over the random walk's. Below 1 beats it."
                items.append(Grid(f"Leaderboard: {variable}", caption, cells))
        yield Section(study, "", items)


def _fans(published: Published, forecasts: pd.DataFrame) -> Iterator[Chart]:
    maturities = forecasts["maturity_months"].drop_duplicates()
    for maturity in maturities.iloc[[0, -1]].drop_duplicates():
        fan = forecasts[forecasts["maturity_months"].isin([maturity])]
        first = fan.iloc[0]
        past = published.frame(
            "SELECT target, actual FROM forecasts WHERE (study, variable, model) = (?, ?, ?) "
            "AND maturity_months IS NOT DISTINCT FROM ? AND horizon = ? AND actual IS NOT NULL "
            "ORDER BY target DESC LIMIT 60",
            *first[["study", "variable", "model"]],
            None if pd.isna(maturity) else maturity,
            int(first["horizon"]),
        )
        traces = [
            band(fan["target"], fan[low], fan[high], name)
            for low, high, name in (("q05", "q95", "90%"), ("q25", "q75", "50%"))
            if fan[low].notna().all()
        ]
        traces += [
            line(past["target"], past["actual"], "Actual", line={"color": COLOURS[-1]}),
            line(fan["target"], fan["mean"], first["model"], line={"color": COLOURS[0]}),
        ]
        is_yield = pd.notna(maturity)
        title = f"{maturity:g}-month yield" if is_yield else f"Variance of {first['variable']}"
        caption = f"The best model so far, from {first['origin']:%Y-%m-%d}."
        yield Chart(title, caption, traces, "Date", "Yield (%)" if is_yield else "%² per day")
