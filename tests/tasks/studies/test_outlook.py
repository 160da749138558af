"""The outlook's studies on inputs that could mislead. Each refresh runs many, as that is quick."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from statsmodels.discrete.discrete_model import Probit

from termvol.flows.config_file import SettingsError
from termvol.flows.settings import validated
from termvol.tasks.studies.kinds import study_class
from tests.models.yields.simulated import dns_yields, write_yields
from tests.pipeline import Project
from tests.simulated_outlook import recessions, surveys
from tests.tasks.sources.store import Store

YIELDS = dns_yields(132).round(4)  # to 2000-12
USREC = recessions(YIELDS)
DAYS = pd.bdate_range("1990-01-01", "2001-01-12")
DAILY = YIELDS[[3, 120]].reindex(DAYS, method="bfill").ffill()
DAILY += np.random.default_rng(0).normal(0, 0.05, DAILY.shape).round(4)
LATE_RECESSION = "1999-03-01"  # announced on 1999-09-20

DATASETS = {
    "y": 'kind = "yields", quote = "zero"',
    "real_yields": 'kind = "yields", quote = "zero"',
    "par": 'kind = "yields"',
    "negative": 'kind = "yields", quote = "zero"',
    "daily": 'kind = "yields"',
    "tips": 'kind = "yields"',
    **dict.fromkeys(
        ("usrec", "vintages", "calm", "odds", "spf", "tbill", "alien"), 'kind = "macro"'
    ),
}
RECESSION = 'kind = "recession", yields = "daily"'
PATHS = 'kind = "scenarios", yields = "y", paths = 50'
STUDIES = {
    "inflation": 'kind = "breakeven", yields = "y", real = "real_yields"',
    "mixed": 'kind = "breakeven", yields = "par", real = "real_yields"',
    "spliced": 'kind = "breakeven", yields = "par", real = "tips"',
    "swapped": 'kind = "breakeven", yields = "real_yields", real = "y"',
    "both_nominal": 'kind = "breakeven", yields = "y", real = "par"',
    "lagged": f'{RECESSION}, recessions = "usrec"',
    "announced": f'{RECESSION}, recessions = "vintages", fit_until = "2030"',
    "no_recession": f'{RECESSION}, recessions = "calm"',
    "no_indicator": f'{RECESSION}, recessions = "odds"',
    "no_usrec": f'{RECESSION}, recessions = "spf"',
    "too_early": f'{RECESSION}, recessions = "usrec", fit_until = "1980"',
    "month_ends": 'kind = "recession", yields = "y", recessions = "usrec", models = "probit"',
    "wrong_workbook": 'kind = "term_premium", yields = "y", survey = "tbill"',
    "few_surveys": 'kind = "term_premium", yields = "y", survey = "spf", models = "survey"',
    "abroad": 'kind = "term_premium", yields = "y", survey = "alien", first_origin = "2000-12", '
    'models = "survey-realtime"',
    "wrong_bound": 'kind = "shadow_rate", yields = "negative"',
    "two_maturities": 'kind = "shadow_rate", yields = "daily"',
    "no_bound": 'kind = "shadow_rate", yields = "y", start = "1995", fit_until = "1999"',
    "stress": f'{PATHS}, given = {{ "2001-06" = {{ 3 = -0.5, 120 = 3.5 }} }}',
    "torn": f'{PATHS}, given = {{ "2001-06" = {{ 84 = {YIELDS.iloc[-1, -2] - 0.6}, '
    f"120 = {YIELDS.iloc[-1, -1] + 0.6} }} }}",
    "past": f'{PATHS}, given = {{ "2000-12" = {{ 3 = 2.0 }} }}',
    "far": f'{PATHS}, given = {{ "2002-03" = {{ 3 = 2.0 }}, "2002-06" = {{ 3 = 2.0 }} }}',
    "years": f'{PATHS}, given = {{ "2001-06" = {{ 10 = 2.0 }} }}',
    "decimals": f'{PATHS}, given = {{ "2001-06" = {{ 3 = 0.02, 120 = 0.035 }} }}',
    "points": f'{PATHS}, given = {{ "2001-06" = {{ 120 = 350 }} }}',
    "zeros": 'kind = "curve_fit", yields = "y", start = "2000-11", decay_months = 20',
    "pars": 'kind = "curve_fit", yields = "par", start = "2000-11", decay_months = 20',
}


@pytest.fixture(scope="module")
def outlook(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("outlook"))
    folder = project.folder
    real = YIELDS[[60, 84, 120]] - [2.0, 2.2, 2.5]
    curves = {"y": YIELDS, "par": YIELDS, "real_yields": real}
    for name, curve in (curves | {"negative": YIELDS - YIELDS[3].min() - 1.5}).items():
        write_yields(folder / f"{name}.csv", curve)
    DAILY.set_axis(["DTB3", "DGS10"], axis=1).to_csv(folder / "daily.csv", index_label="date")
    tips = (
        real.rename_axis(index="date", columns="maturity_months").stack().reset_index(name="yield")
    )
    tips["quote"] = np.where(tips["date"] == YIELDS.index[-1], "zero", "par")
    tips.to_csv(folder / "tips.csv", index=False)
    first = USREC[:"1999-07"].mask(USREC[:"1999-07"].index == LATE_RECESSION, 0)
    second = USREC[:"1999-08"].mask(USREC[:"1999-08"].index == LATE_RECESSION, 1)
    macro = {
        "usrec": USREC.rename("usrec"),
        "vintages": pd.DataFrame({"USREC_19990802": first, "USREC_19990920": second}),
        "calm": 0 * USREC,
        "odds": 0.9 * USREC,
        "spf": surveys(YIELDS)["1999":],
        "alien": surveys(YIELDS).add(np.resize([0, 3], 44), axis=0),
        "tbill": surveys(YIELDS).drop(columns="BILL10"),
    }
    for name, values in macro.items():
        values.to_csv(folder / f"{name}.csv", index_label="date")
    lines = [f'datasets.{n} = {{ path = "{n}.csv", {rest} }}' for n, rest in DATASETS.items()]
    lines += [f"studies.{name} = {{ {settings} }}" for name, settings in STUDIES.items()]
    project.configure("\n".join(lines)).refresh(report=True)
    return project


def series(project, study, name, model="%"):
    sql = "SELECT * FROM series WHERE study = ? AND name = ? AND model LIKE ? ORDER BY date"
    return project.query(sql, [study, name, model]).set_index("date")


@pytest.mark.parametrize(
    ("study", "column", "words"),
    [
        ("swapped", "message", "Swap yields and real"),
        ("both_nominal", "message", "both are nominal"),
        ("mixed", "warnings", "both were converted to zero yields"),
        ("spliced", "warnings", "on 1 of 132 dates, so both were converted"),
        ("no_recession", "message", "there is no recession from 1991-01 to 2000-12"),
        ("no_indicator", "message", "USREC must be 1 in a recession and 0 otherwise, and is 0.9"),
        ("no_usrec", "message", "no series USREC, only BILL10"),
        ("too_early", "message", "fit_until (1980-12) is before the sample"),
        ("announced", "warnings", "fit_until (2030-12) is after"),
        ("month_ends", "warnings", "give daily yields, or monthly means"),
        ("wrong_workbook", "message", "Add Mean_BILL10_Level.xlsx"),
        ("few_surveys", "message", "need 3 answers to BILL10"),
        ("abroad", "warnings", "the survey and the yields are of one country"),
        ("wrong_bound", "message", "as in lower_bound = -1"),
        ("two_maturities", "message", "The sample has 3, 120 months"),
        ("no_bound", "warnings", "Rates never near the lower bound"),
        ("stress", "warnings", "Fewer than one path in a thousand"),
        ("stress", "warnings", "under the lower bound"),
        ("torn", "warnings", "but not together"),
        ("past", "message", "the paths begin after 2000-12"),
        ("far", "message", "Set months = 18"),
        ("years", "message", "given names 10 months"),
        ("decimals", "message", "looks like a decimal"),
        ("points", "message", "Write yields in percent"),
    ],
)
def test_an_input_that_will_not_do_is_refused_or_warned_of(outlook, study, column, words):
    assert words in str(outlook.value(f"SELECT {column} FROM studies WHERE study = ?", [study]))


@pytest.mark.parametrize(
    ("kind", "settings", "words"),
    [
        ("breakeven", {"real": "y"}, "both name"),
        ("term_premium", {"models": "survey"}, "survey needs survey"),
        ("scenarios", {"given": {"2027": {"3": 2}}}, "is not a month"),
        ("scenarios", {"given": {"2027-06": {"10Y": 2}}}, "not a number of months"),
        ("scenarios", {"given": {"2027-06": {"1": {"5": 2}}}}, "needs quotes"),
        ("scenarios", {"given": {"2027-06": {"3": 2}, "2027-06-30": {"3": 1}}}, "twice"),
    ],
)
def test_settings_that_cannot_be_meant_are_refused(kind, settings, words):
    with pytest.raises(SettingsError, match=words):
        validated(study_class(kind), {"kind": kind, "yields": "y"} | settings, "here")


def test_breakevens_of_zeros_are_differences_and_their_forward(outlook):
    rates = series(outlook, "inflation", "breakeven").groupby("maturity_months")["value"]
    np.testing.assert_allclose([rates.min(), rates.max()], [[2.0, 2.2, 2.5]] * 2)
    np.testing.assert_allclose(series(outlook, "inflation", "breakeven_5y5y")["value"], 3.0)
    assert "Breakeven inflation" in outlook.home.report().read_text()


def test_a_date_that_is_quoted_otherwise_changes_no_other_breakeven(outlook):
    forward = series(outlook, "spliced", "breakeven_5y5y")["value"]
    np.testing.assert_allclose(forward.iloc[:-1], 100 * (1.025**2 / 1.02 - 1))
    converted = series(outlook, "mixed", "breakeven_5y5y")["value"]
    assert forward.iloc[-1] == pytest.approx(converted.iloc[-1])


def test_real_time_odds_use_finished_months_means_and_recessions_two_years_old(outlook):
    discount = DAILY[3] / 100
    bond_equivalent = 100 * 365 * discount / (360 - 91 * discount)
    slope = (DAILY[120] - bond_equivalent)[:"2000-12"].resample("ME").mean().to_numpy()
    outcomes = USREC["1991-01":"1998-12"].to_numpy()
    fit = Probit(outcomes, np.c_[np.ones(len(outcomes)), slope[: len(outcomes)]]).fit(disp=0)
    odds = series(outlook, "lagged", "recession_probability", "probit-realtime")["value"]
    assert str(odds.index[-1].date()) == "2001-12-31"
    assert odds.iloc[-1] == pytest.approx(norm.cdf(fit.params @ [1, slope[-1]]), abs=2e-4)

    brier = ((odds - USREC.set_axis(YIELDS.index)) ** 2).mean()
    sql = "SELECT value FROM scores WHERE (study, model, metric) = ('lagged', ?, 'brier')"
    assert outlook.value(sql, ["probit-realtime"]) == pytest.approx(brier)


def test_a_recession_is_known_from_the_vintage_that_has_it(outlook):
    known = outlook.query("""
        SELECT origin, n_obs, round(value * n_obs) AS in_recession
        FROM parameters JOIN fits USING (study, model, origin)
        WHERE study = 'announced' AND model = 'probit-realtime' AND name = 'base_rate'
    """).set_index("origin")
    others = USREC.drop(pd.Timestamp(LATE_RECESSION))
    assert known.loc["1999-07-31"].tolist() == [79, others[:"1997-07"].sum()]  # before any vintage
    assert known.loc["1999-08-31"].tolist() == [103, others[:"1999-07"].sum()]
    assert known.loc["1999-09-30"].tolist() == [104, others[:"1999-08"].sum() + 1]


def test_the_shadow_rate_goes_on_after_fit_until(outlook):
    rates = series(outlook, "no_bound", "shadow_rate")["value"]
    assert outlook.value("SELECT n_obs FROM fits WHERE study = 'no_bound'") == 60
    assert (rates["2000"] - YIELDS.loc["2000", 3]).abs().mean(skipna=False) < 0.3


def test_every_path_passes_through_the_given_figures(outlook):
    paths = outlook.query("SELECT * FROM scenarios WHERE study = 'stress'")
    assert len(paths) == 50 * 12 * 8
    june = paths[paths["date"] == "2001-06-30"].groupby("maturity_months")["yield_pct"]
    assert (june.unique()[3].tolist(), june.unique()[120].tolist()) == ([-0.5], [3.5])
    assert -0.5 < june.median()[24] < 3.5
    assert june.nunique()[24] == 50


@pytest.mark.parametrize("study", ["zeros", "pars"])
def test_carry_and_roll_down_are_the_return_of_a_bond_on_an_unchanged_curve(outlook, study):
    factors = {
        n: series(outlook, study, n)["value"].iloc[-1] for n in ("level", "slope", "curvature")
    }

    def curve(years):
        x = 12 * years / 20
        loading = (1 - np.exp(-x)) / x
        return np.array(list(factors.values())) @ [1, loading, loading - np.exp(-x)] / 100

    if study == "zeros":
        after_a_year = 3 * curve(3) - 2 * curve(2)
    else:  # its coupons, and its price at the two-year yield
        payments = np.r_[[curve(3) / 2] * 3, 1 + curve(3) / 2]
        after_a_year = curve(3) + payments @ (1 + curve(2) / 2) ** -np.arange(1.0, 5) - 1
    sql = "FROM carry WHERE study = ? AND model = 'nelson-siegel' AND maturity_months = 36"
    row = outlook.query(sql, [study])
    assert str(row["date"].item().date()) == "2000-12-31"
    assert abs(row["roll_down_pct"].item()) > 0.2
    earned = 100 * (after_a_year - curve(0.25))
    assert row["total_pct"].item() == pytest.approx(earned, abs=1e-3 if study == "zeros" else 0.01)


def test_a_run_as_of_a_day_has_that_days_odds_and_no_later_vintage(outlook, tmp_path):
    project, day = outlook.copy(tmp_path / "copy"), date(1999, 7, 15)
    assert project.refresh(as_of=day, only=["announced", "lagged"]).failures == []
    odds = """
        SELECT study, date, value FROM series WHERE model = 'probit-realtime'
        AND name = 'recession_probability' AND date < ? ORDER BY ALL
    """
    then = project.query(odds, ["2030-01-01"], as_of=day)
    pd.testing.assert_frame_equal(then, outlook.query(odds, ["2000-07-01"]))
    seen = "SELECT origin FROM fits WHERE study = 'announced' AND model = 'probit'"
    assert project.value(seen, as_of=day) == pd.Timestamp("1997-06-30")
    warnings = project.value("SELECT warnings FROM studies WHERE study = 'lagged'", as_of=day)
    assert "may not have been announced" in warnings


@pytest.mark.parametrize(
    ("column", "quote"), [("3 Month Yield", "discount"), ("3 Month (Bond Equivalent)", "par")]
)
def test_a_bill_rate_beside_its_bond_equivalent_is_a_discount_rate(tmp_path, column, quote):
    text = "Date,3 Month Yield,3 Month (Bond Equivalent)\n2024-01-31,5.22,5.36\n2024-02-29,5.2,5.34"
    assert set(Store(tmp_path).read("yields", text, series=column)["quote"]) == {quote}


def test_of_a_bill_given_both_ways_the_bond_equivalent_is_read(tmp_path):
    text = "Date,3 Month Yield,3 Month (Bond Equivalent)\n2024-01-31,5.22,5.36\n2024-02-29,5.2,5.34"
    assert Store(tmp_path).read("yields", text)["yield_pct"].tolist() == [5.36, 5.34]


@pytest.mark.parametrize("by_quarter", [False, True])
def test_a_copy_of_the_survey_has_the_yearly_question_known_with_its_quarter(tmp_path, by_quarter):
    answers = surveys(YIELDS)
    days = answers.index
    labels = {"YEAR": days.year, "QUARTER": days.quarter} if by_quarter else {"date": days}
    text = pd.DataFrame(labels, days).join(answers).to_csv(index=False)
    rows = Store(tmp_path).read("macro", text)
    known = rows.loc[rows["series"] == "BILL10", "known_from"]
    assert pd.to_datetime(known).dt.strftime("%F").tolist() == [
        f"{y}-04-30" for y in range(1990, 2001)
    ]
