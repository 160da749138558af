"""The outlook, its record, outside forecasts and moves, as the data grows day by day."""

import numpy as np
import pandas as pd
import pytest

from tests.pipeline import Project

DAYS = pd.bdate_range("2017-01-02", "2024-03-20")
STEPS = np.random.default_rng(3).normal(0, 0.03, (len(DAYS), 2)).cumsum(axis=0)
MONTHS = np.array([3, 12, 24, 60, 120])
YIELDS = pd.DataFrame(
    5 + STEPS[:, :1] + (0.5 * STEPS[:, 1:] - 1) * np.exp(-MONTHS / 30), DAYS, MONTHS
).round(2)
VIEWS = """forecaster,issued,target,maturity,value
<b>Desk</b>,2023-03-11,2023Q3,10Y,4.0
<b>Desk</b>,2023-12-15,2024-03-15,10Y,4.1
<b>Desk</b>,2023-12-20,2024-01,2Y,4.2
Late,2023-06-05,2023-03-31,10Y,4.3
Late,2023-06-05,2023-09-30,15Y,4.4
"""
SETTINGS = """
    [datasets]
    us = { kind = "yields", path = "yields.csv" }
    views = { kind = "outside_forecasts", path = "views.csv" }
    spf = { kind = "macro", path = "spf.csv" }
    [studies]
    ahead = { kind = "yield_forecast", yields = "us", outside = ["views", "spf"] }
    alone = { kind = "yield_forecast", yields = "us" }
    premium = { kind = "term_premium", yields = "us", models = ["acm"] }
"""
ENDS = ("2023-12-15", "2023-12-18", "2023-12-29", "2024-03-20")
TABLES = ("outlook", "outlook_record", "outside_record", "latest_forecasts", "moves", "studies")


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return Project(tmp_path_factory.mktemp("outlook")).configure(SETTINGS)


@pytest.fixture(scope="module")
def runs(project):
    """What each refresh published. From the second on, two forecasts have been edited."""
    survey = "YEAR,QUARTER,TBILL3\n" + "".join(f"2022,{n},4\n" for n in (1, 2, 3, 4))
    (project.folder / "spf.csv").write_text(survey)
    published = {}
    for end in ENDS:
        YIELDS[:end].to_csv(project.folder / "yields.csv", index_label="date")
        edited = VIEWS.replace("4.1", "5.1").replace("4.2", "5.2")
        (project.folder / "views.csv").write_text(edited if published else VIEWS)
        assert project.refresh(report=end in ENDS[::2]).failures == []
        published[end] = {table: project.query(f"FROM {table} ORDER BY ALL") for table in TABLES}
        published[end]["page"] = project.home.report().read_text("utf-8")
        published[end]["fits"] = project.value("SELECT arg_max(fits_computed, run_id) FROM runs")
    return published


def of_ahead(rows):
    return rows[rows["study"] == "ahead"].set_index(["horizon", "maturity_months"]).sort_index()


def test_it_starts_from_the_newest_day_and_aims_whole_months_from_it(runs):
    rows = of_ahead(runs["2023-12-15"]["outlook"])
    assert set(rows["date"]) == {pd.Timestamp("2023-12-15")}
    assert sorted(set(rows["target"].astype(str)))[::3] == ["2024-01-15", "2024-12-15"]
    assert list(rows.loc[12, "spot_pct"]) == list(YIELDS.loc["2023-12-15"])
    is_above = rows["mean"] > rows["forward_pct"]
    assert (is_above == (rows["probability_above_forward"] > 0.5)).all()


def test_at_a_months_end_it_is_the_backtests_forecast(runs):
    rows, latest = (of_ahead(runs["2023-12-29"][name]) for name in ("outlook", "latest_forecasts"))
    columns = ["target", "mean", "q05", "q25", "q90"]
    pd.testing.assert_frame_equal(rows[columns], latest.loc[latest["model"] == "blend", columns])
    np.testing.assert_allclose(
        rows["forward_pct"], latest.loc[latest["model"] == "forward", "mean"]
    )


def test_one_more_day_refits_nothing(runs):
    assert runs["2023-12-18"]["fits"] == 0


def test_contributions_sum_to_the_expected_change(runs, project):
    gaps = project.query("""
        SELECT mean - spot_pct - sum(value) AS gap FROM outlook
        JOIN series USING (study, date, horizon, maturity_months) WHERE name LIKE 'contribution%'
        GROUP BY study, horizon, maturity_months, mean, spot_pct
    """)["gap"]
    np.testing.assert_allclose(gaps, np.zeros(2 * 4 * len(MONTHS)), atol=1e-12)


@pytest.mark.parametrize("table", ["outlook_record", "outside_record"])
def test_later_data_changes_no_row_of_a_record_but_for_its_actual(runs, table):
    first, last = (runs[end][table].drop(columns="actual") for end in (ENDS[0], ENDS[-1]))
    assert len(first.merge(last)) == len(first) < len(last)


def test_the_outcome_is_the_last_quote_by_the_target(runs):
    rows = runs[ENDS[-1]]["outlook_record"]
    is_due = rows["target"] <= ENDS[-1]
    assert (rows["actual"].notna() == is_due).all()
    for row in rows[is_due].itertuples():
        assert row.actual == YIELDS.loc[: row.target, row.maturity_months].iloc[-1]


def test_an_outside_forecast_is_scored_as_first_read_against_what_stood_on_its_day(runs, project):
    rows = runs[ENDS[-1]]["outside_record"].query("dataset == 'views'")
    assert list(rows["value"]) == [4.0, 4.1, 4.2]
    cells = [("2023-03-10", "2023-09-29", 120), ("2023-12-15", "2024-03-15", 120)]
    for row, (issued, target, months) in zip(rows.itertuples(), cells, strict=False):
        assert [row.no_change, row.actual] == list(YIELDS.loc[[issued, target], months])
    outlook = of_ahead(runs["2023-12-15"]["outlook"])
    assert rows["blend"].iloc[1] == pytest.approx(outlook.at[(3, 120), "mean"])
    revisions = project.query("FROM revision_history WHERE dataset = 'views' ORDER BY old_value")
    assert revisions[["old_value", "new_value"]].to_numpy().tolist() == [[4.1, 5.1], [4.2, 5.2]]
    score = project.query("""
        FROM outside_scores WHERE forecaster LIKE '%Desk%' AND maturity_months IS NULL
        AND benchmark = 'no_change'
    """).iloc[0]
    own, walk = (np.sqrt(((rows[c] - rows["actual"]) ** 2).mean()) for c in ("value", "no_change"))
    assert (score["n"], score["ratio"]) == (3, pytest.approx(own / walk))


def test_the_surveys_bill_rate_becomes_a_yield_and_is_held_against_a_quarters_mean(runs):
    row = runs[ENDS[0]]["outside_record"].query("forecaster == 'spf'").iloc[0]
    assert row["issued"] == pd.Timestamp("2022-02-15")
    assert row["value"] == pytest.approx(365 * 4 / (360 - 0.04 * 91.25))
    assert row["actual"] == pytest.approx(YIELDS.loc["2022-04":"2022-06", 3].mean())


def test_a_forecast_that_cannot_be_scored_gets_a_warning(runs):
    warnings = runs[ENDS[0]]["studies"].set_index("study").at["ahead", "warnings"]
    assert "it was issued after its target" in warnings
    assert "the study has no yield of that maturity. The last is Late's of 2023-06-05" in warnings


def test_outside_forecasts_change_no_models_score(runs, project):
    sql = "SELECT * EXCLUDE (study, run_id) FROM scores WHERE study = ? ORDER BY ALL"
    pd.testing.assert_frame_equal(project.query(sql, ["ahead"]), project.query(sql, ["alone"]))


def test_moves_have_both_dates_and_a_months_end_looks_back_to_one(runs):
    def moves(end, name):
        rows = runs[end]["moves"].query("name == @name and maturity_months == 120")
        return rows.set_index("period")

    rows = moves("2023-12-18", "yield")
    starts = {"week": "2023-12-11", "month": "2023-11-17", "year": "2022-12-16"}
    assert rows["from_date"].astype(str).to_dict() == starts
    expected = YIELDS.at["2023-12-18", 120] - YIELDS.loc[rows["from_date"], 120]
    np.testing.assert_allclose(rows["change"], expected)
    premium, quoted = moves("2023-12-29", "term_premium"), moves("2023-12-29", "yield")
    assert set(premium.index) == {"month", "year"}
    assert premium.at["month", "from_date"] == quoted.at["month", "from_date"]


def test_the_report_opens_with_the_outlook_and_keeps_one_window_to_a_column(runs):
    page, row = runs["2023-12-15"]["page"], of_ahead(runs["2023-12-15"]["outlook"]).loc[12, 120]
    assert f"{100 * (row['mean'] - row['spot_pct']):+.0f} bp from {row['spot_pct']:.2f}" in page
    for text in ('"Forwards"', "the forwards", "Against what is priced", "Outside forecasts"):
        assert text in page
    assert "Changes to 2023-12-15" in page
    assert "Changes to 2023-11-30" in page
    assert "<b>Desk" not in page
    assert "could not be drawn" not in page
    later = runs["2023-12-29"]["page"]
    assert "from 2023-12-18 to 2023-12-29" in later
    assert later.count("other dates") == 1  # the premium, whose last figure was November's


def test_a_broken_file_of_views_stops_no_model_and_loses_no_record(runs, project, tmp_path):
    copy = project.copy(tmp_path / "copy")
    (copy.folder / "views.csv").write_text("nothing\n")
    assert copy.refresh().failures[-1] == "Kept at the last good version: views."
    after = copy.query("FROM outside_record ORDER BY ALL")
    pd.testing.assert_frame_equal(after, runs[ENDS[-1]]["outside_record"])


def test_h15_in_mid_december_2023_starts_from_that_days_ten_year_yield(shared, tmp_path):
    project = Project(tmp_path).configure(f"""
        datasets.us = {{ kind = "yields", path = '{shared}/data/yields/FRB_H15.csv' }}
        [studies.us_ahead]
        kind = "yield_forecast"
        yields = "us"
        models = ["blend"]
        start = "1990"
        first_origin = "2023-01"
        end = "2023-12-15"
    """)
    assert project.refresh(report=True).failures == []
    row = project.query("FROM outlook WHERE horizon = 12 AND maturity_months = 120").iloc[0]
    assert row["mean"] < row["spot_pct"] == 3.91
    # The file has the outcome of the first horizon, which is therefore no record.
    assert set(project.query("FROM outlook_record")["horizon"]) == {3, 6, 12}


def test_the_notes_say_what_becomes_of_a_macro_series_with_no_code(tmp_path):
    project = Project(tmp_path).configure("""
        datasets.us = { kind = "yields", path = "yields.csv" }
        datasets.own = { kind = "macro", path = "macro.csv", transforms = { coded = 1 } }
        studies.ahead = { kind = "yield_forecast", yields = "us", macro = "own", models = "rw" }
    """)
    YIELDS.to_csv(project.folder / "yields.csv", index_label="date")
    macro = YIELDS.resample("MS").last().iloc[:, :3].set_axis(["coded", "ours", "GS10"], axis=1)
    macro.to_csv(project.folder / "macro.csv", index_label="date")
    assert project.refresh().failures == []
    notes = project.value("SELECT notes FROM studies")
    assert "folded into the factors as annual growth: ours;" in notes
    assert "left out of the factors as interest rates: GS10;" in notes
