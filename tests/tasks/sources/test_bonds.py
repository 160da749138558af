"""Files of bond prices."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest

from termvol.tasks.errors import UpdateError
from tests.simulated_bonds import bond_prices
from tests.tasks.sources.test_advice import first_setting, workbook

DAY = "2024-03-12"
BONDS = bond_prices(DAY, 40)
PLAIN = BONDS.drop(columns="accrued")


def text(frame, **options):
    return frame.to_csv(index=False, **options)


def assert_is_the_simulation(rows):
    rows = rows.sort_values("maturity")
    assert set(rows["date"]) == {pd.Timestamp(DAY)}
    assert list(rows["maturity"]) == list(BONDS["maturity"])
    expected = BONDS[["coupon", "price", "accrued"]]
    np.testing.assert_allclose(rows[["coupon_pct", "price", "accrued"]], expected, atol=1e-6)


def fedinvest(end_of_day):
    columns = [BONDS["id"], "MARKET BASED NOTE", BONDS["coupon"] / 100, BONDS["maturity"], "", 0]
    frame = pd.DataFrame(dict(enumerate([*columns, BONDS["price"], end_of_day])))
    return text(frame, header=False, date_format="%m/%d/%Y")


GERMAN = ["Datum", "WKN", "Kupon", "Fälligkeit", "Kurs"]
READ = {
    "plain": text(PLAIN),
    "accrued to six places": text(BONDS.assign(accrued=BONDS["accrued"].round(6))),
    "accrued to two places": text(BONDS.assign(accrued=BONDS["accrued"].round(2))),
    "in another order": text(PLAIN[PLAIN.columns[::-1]]),
    "german": text(PLAIN.set_axis(GERMAN, axis=1), sep=";", decimal=",", date_format="%d.%m.%Y"),
    "years in two digits": text(PLAIN, date_format="%d-%b-%y"),
    "percent signs": text(PLAIN.assign(coupon=PLAIN["coupon"].map("{}%".format))),
    "a rate that is the yield": text(PLAIN.rename(columns={"coupon": "Cpn Rate"}).assign(rate=4.4)),
    "types that are denied": text(PLAIN.assign(type="Non-indexed", name="not inflation-linked")),
    "no id": text(PLAIN.drop(columns="id")),
    "dirty by name": text(PLAIN.drop(columns="price").assign(dirty=BONDS.eval("price + accrued"))),
    "dated by its title": '"Prices For: March 12, 2024"\n' + text(PLAIN.drop(columns="date")),
    "dated in a sentence": "Prices as of 2024-03-12\n" + text(PLAIN.drop(columns="date")),
    "dated in words": "Close of business 12 Mar 2024\n" + text(PLAIN.drop(columns="date")),
    "workbook": workbook(a=[list(PLAIN), *PLAIN.to_numpy().tolist()]),
}


@pytest.mark.parametrize("name", READ)
def test_a_file_is_read_as_it_comes_and_alike_when_pinned(store, name):
    rows = store.read("bonds", READ[name])
    assert_is_the_simulation(rows)
    assert not store.warnings
    pinned = store.read("bonds", READ[name], **tomllib.loads(store.version.layout))
    pd.testing.assert_frame_equal(pinned, rows)


def test_another_date_in_a_title_does_not_date_the_prices(store):
    with pytest.raises(UpdateError, match="nothing says the day of the prices"):
        store.read(
            "bonds", "Prices of bonds due by 2054-03-12\n" + text(PLAIN.drop(columns="date"))
        )


@pytest.mark.parametrize("end_of_day", [BONDS["price"], 0])
def test_fedinvests_file_is_dated_by_its_name(store, end_of_day):
    assert_is_the_simulation(
        store.read("bonds", fedinvest(end_of_day), "securityprice-20240312.csv")
    )
    with pytest.raises(UpdateError, match="nothing says the day of the prices"):
        store.read("bonds", fedinvest(end_of_day), "securityprice.csv")


@pytest.mark.parametrize(
    "content",
    [
        text(PLAIN.assign(coupon=PLAIN["coupon"] / 100)),
        text(PLAIN.assign(price=BONDS.eval("price + accrued"))),
        text(BONDS.assign(price=BONDS.eval("price + accrued"))),
        text(PLAIN, header=False),
    ],
)
def test_the_advice_of_a_refusal_works(store, content):
    with pytest.raises(UpdateError) as refusal:
        store.read("bonds", content)
    assert_is_the_simulation(store.read("bonds", content, **first_setting(str(refusal.value))))


@pytest.mark.parametrize(
    ("column", "cell", "cause"),
    [
        ("price", "0", "the price is at or below zero"),
        ("price", "", "the price is missing"),
        ("price", "99-16", '"99-16" is not a number'),
        ("maturity", "2024-02-15", "the bond has matured"),
        ("maturity", "2031-02-30", '"2031-02-30" is not a date'),
        ("coupon", "-1", "the coupon is outside"),
        ("id", "", "the bond has no id"),
    ],
)
def test_a_bad_row_is_set_aside_with_its_cause(store, column, cell, cause):
    cells = PLAIN.astype(str)
    cells.loc[7, column] = cell
    assert len(store.read("bonds", text(cells))) == len(PLAIN) - 1
    [(line, reason)] = store.table("quarantine")[["row", "reason"]].to_numpy()
    assert line == 9
    assert cause in reason


def test_a_files_own_accrued_interest_wins_and_is_named(store):
    stated = BONDS.assign(accrued=BONDS["accrued"].mask(BONDS.index == 9, 0.0123))
    rows = store.read("bonds", text(stated)).set_index("bond")
    assert rows.at[BONDS.at[9, "id"], "accrued"] == 0.0123
    assert f"the accrued interest of {BONDS.at[9, 'id']} is not that of the us" in store.warnings


def test_accrued_interest_under_other_rules_names_the_setting_that_agrees(store):
    def as_stored_with(**settings):
        return text(store.read("bonds", text(PLAIN), **settings).drop(columns="convention"))

    with pytest.raises(UpdateError, match='It agrees with convention = "euro"'):
        store.read("bonds", as_stored_with(convention="euro"))
    store.read("bonds", as_stored_with(settlement_days=0))
    assert "It agrees with settlement_days = 0" in store.warnings


def test_the_market_is_that_of_the_isins(store):
    def with_isins(country):
        return text(PLAIN.assign(id=[f"{country}{n:010}" for n in PLAIN.index]))

    assert set(store.read("bonds", with_isins("DE"))["convention"]) == {"euro"}
    with pytest.raises(UpdateError, match=r"ISINs are of JP.*set convention"):
        store.read("bonds", with_isins("JP"))


def test_a_call_date_marks_a_callable_bond(store):
    calls = PLAIN.assign(call_date=PLAIN["maturity"].where(PLAIN.index == 20) - pd.Timedelta("99D"))
    rows = store.read("bonds", text(calls))
    assert list(rows.loc[rows["type"] != "fixed", "bond"]) == [PLAIN.at[20, "id"]]


@pytest.mark.parametrize("name", ["inflationsindexierte Anleihe", "OAT indexée", "BTP Italia"])
def test_an_indexed_bond_with_no_id_is_told_from_its_twin(store, name):
    rows = store.read(
        "bonds", text(pd.concat([PLAIN, PLAIN[5:6].assign(type=name, price=90)]).drop(columns="id"))
    )
    assert rows["type"].value_counts().to_dict() == {"fixed": len(PLAIN), "indexed": 1}


@pytest.mark.parametrize(
    ("bonds", "cause"),
    [
        (PLAIN.assign(date="2024-03"), '"date" must have whole dates'),
        (PLAIN.assign(id="T"), '"id" does not tell the bonds apart'),
        (
            PLAIN.rename(columns={"coupon": "annual coupon"}).assign(rate=4.4),
            "no column is the coupon",
        ),
    ],
)
def test_a_column_that_cannot_serve_is_refused(store, bonds, cause):
    with pytest.raises(UpdateError, match=cause):
        store.read("bonds", text(bonds))


@pytest.mark.parametrize("column", ["accrued", "issued"])
def test_an_optional_cell_that_cannot_be_read_is_named(store, column):
    cells = BONDS.assign(issued="2010-01-15").astype(str)
    cells.loc[[3, 7], column] = ["", "soon"]
    assert_is_the_simulation(store.read("bonds", text(cells)))
    assert f'line 9, column "{column}": "soon" cannot be read' in store.warnings


def test_a_file_of_one_day_that_is_replaced_leaves_a_history(store):
    days = pd.bdate_range("2024-03-01", periods=4, freq="BME")
    for day in days:
        rows = store.update("bonds", store.write("today.csv", text(bond_prices(day, 200))))
        assert not store.warnings
    assert rows.groupby("date").size().tolist() == [len(bond_prices(day, 200)) for day in days]
    corrected = bond_prices(days[-1], 200)
    corrected.loc[50, "price"] += 0.1
    store.update("bonds", store.write("today.csv", text(corrected)))
    assert list(store.table("revisions")["series"]) == [corrected.at[50, "id"]]


YEARS_LEFT = ((PLAIN["maturity"] - PLAIN["date"]).dt.days / 365).round(3)
SINGLE_YIELDS = PLAIN[["date"]].assign(cusip=PLAIN["id"], maturity_years=YEARS_LEFT, ytm=4.1)


@pytest.mark.parametrize(
    "content",
    [
        text(PLAIN),
        fedinvest(BONDS["price"]),
        text(PLAIN.assign(ytm=4.1)),
        text(PLAIN.drop(columns="price").assign(ytm=4.1, maturity=YEARS_LEFT)),
        text(PLAIN[["date", "id", "maturity"]].assign(ytm=4.1)),
        text(SINGLE_YIELDS.rename(columns={"ytm": "yield"})),
    ],
)
def test_bonds_that_are_given_as_yields_get_the_advice_to_use_bonds(store, content):
    with pytest.raises(UpdateError, match='kind = "bonds"'):
        store.read("yields", content)


@pytest.mark.parametrize("column", ["isin", "coupon"])
@pytest.mark.parametrize(
    ("day", "value", "setting"), [("2024-01-02", 0.041, "units"), ("01/02/2024", 4.1, "date_order")]
)
def test_a_benchmarks_isin_or_coupon_hides_no_other_fault(store, column, day, value, setting):
    content = f"date,{column},maturity,yield\n{day},1,2Y,{value}\n{day},2,10Y,{value}\n"
    with pytest.raises(UpdateError, match=setting):
        store.read("yields", content)


def test_so_do_the_publishers_files(shared, store):
    for path in (shared / "data/bonds").rglob("*.csv"):
        with pytest.raises(UpdateError, match=re.escape('kind = "bonds"')):
            store.load("yields", path)
