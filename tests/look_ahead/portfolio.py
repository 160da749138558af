from tests.simulated_bars import bar_frame


def experiment(project, has_future):
    origin = "2021-02-26"
    bars = bar_frame("2021-01-04", "2021-03-02", ("A", "B", "C", "INDEX"), minutes=30)
    later = bars["timestamp"] > f"{origin} 23:00"
    bars.loc[later, "close"] *= 1.05
    (bars if has_future else bars[~later]).to_parquet(project.folder / "bars.parquet")
    project.configure("""
        datasets.bars = { kind = "bars", path = "bars.parquet" }
        [studies.portfolios]
        kind = "portfolio"
        bars = "bars"
        benchmark = "INDEX"
        minutes = [60]
        training_days = 5
    """)
    return f"""
        SELECT estimator AS model, * EXCLUDE (run_id) FROM portfolio_weights
        WHERE date <= '{origin}' AND estimator IS NOT NULL
    """
