"""What each market's publisher sends, imitated with one made-up curve that ends today."""

import io
import re
import zipfile
from datetime import date

import numpy as np
import pandas as pd
from openpyxl import Workbook
from scipy.signal import lfilter

from tests.simulated_outlook import recessions, surveys
from tests.tasks.sources.server import WEB_PAGE, Reply

MONTHS = [3, 6, *range(12, 121, 12), 180, 240, 300, 360, 480]


def made_up_curve(years=7):
    """Month-ends, and every weekday of the last weeks, by maturities in months."""
    today = pd.Timestamp(date.today())
    days = pd.date_range(end=today, periods=12 * years, freq="BME")
    days = days.union(pd.bdate_range(end=today, periods=30))
    rng = np.random.default_rng(0)
    # The factors return to their means, or a term premium could not be fitted on some days' curves.
    level, slope, hump = lfilter([1], [1, -0.9], rng.normal(0, 0.08, (3, len(days), 1)), axis=1)
    x = np.array(MONTHS) / 20
    loading = (1 - np.exp(-x)) / x
    values = 4 + level + (slope - 1) * loading + hump * (loading - np.exp(-x))
    return pd.DataFrame(values + rng.normal(0, 0.01, values.shape), days, MONTHS).round(3)


def ecb(curve, path):
    lines = ["KEY,FREQ,REF_AREA,CURRENCY,INSTRUMENT_FM,DATA_TYPE_FM,TIME_PERIOD,OBS_VALUE"]
    for code, number, unit in re.findall(r"(SR_(\d+)([MY]))", path):
        series = f"YC.B.U2.EUR.4F.G_N_A.SV_C_YM.{code},B,U2,EUR,G_N_A,{code}"
        values = curve[int(number) * (12 if unit == "Y" else 1)]
        lines += [f"{series},{day:%F},{value}" for day, value in values.items()]
    return "\r\n".join(lines) + "\r\n"


def bundesbank(curve, path):
    codes = re.findall(r"R\d\d[5X]X", path)
    months = [6 if code == "R005X" else 12 * int(code[1:3]) for code in codes]
    ids = [f"BBSIS.D.I.ZST.ZI.EUR.S1311.B.A604.{code}.R.A.A._Z._Z.A" for code in codes]
    title = "Term structure of interest rates (method by Svensson) / residual maturity of"
    lines = [
        '\ufeff""' + "".join(f",{name},{name}_FLAGS" for name in ids),
        '""' + "".join(f",{title} {each / 12:.1f} years / daily data," for each in months),
        "Decimals" + ",2," * len(ids),
        "last update" + f",{date.today()} 12:07:32," * len(ids),
        f"{curve.index[0] - pd.Timedelta(days=1):%F}" + ",.,No value available" * len(ids),
    ]
    lines += [f"{day:%F}" + "".join(f",{v}," for v in row) for day, row in curve[months].iterrows()]
    return "\n".join(lines) + "\n"


def bank_of_england(curve, path):
    month_ends = curve[curve.index.map(pd.offsets.BMonthEnd().is_on_offset)].copy()
    month_ends.loc[np.arange(len(month_ends)) % 5 > 0, 3] = np.nan  # most have no short yield
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for rows, word in ((month_ends[:40], " nominal"), (month_ends[40:], "")):
            book = Workbook()
            book.active.append(["Bank of England UK yield curve data"])
            _add_sheet(book, f"2.{word} fwd curve", "forward curve", rows.loc[:, 6:] + 1)
            _add_sheet(book, f"3.{word} spot, short end", "spot curve", rows.loc[:, :60], True)
            _add_sheet(book, f"4.{word} spot curve", "spot curve", rows.loc[:, 6:] + 1e-8)
            book.save(content := io.BytesIO())
            name = f"GLC Nominal month end data_{rows.index[0]:%Y} on.xlsx"
            archive.writestr(name, content.getvalue())
    return file.getvalue()


def _add_sheet(book, title, heading, rows, has_months=False):
    sheet = book.create_sheet(title)
    above = [[None, f"UK nominal {heading}"], [], ["Maturity"]]
    if has_months:
        above.append(["months:", *(1.00000004 * rows.columns)])
    for row in (*above, ["years:", *(rows.columns / 12)], []):
        sheet.append(row)
    for day, values in rows.iterrows():
        sheet.append([day, *(None if np.isnan(value) else value for value in values)])


def bank_of_canada(curve, path):
    ids = {12 * years: f"BD.CDN.{years}YR.DQ.YLD" for years in (10, 2, 3, 5, 7)}
    legend = [f'"{name}","{months // 12} year","Benchmark bond"' for months, name in ids.items()]
    ids |= {360: "BD.CDN.LONG.DQ.YLD", 3: "BD.CDN.RRB.DQ.YLD"}
    table = curve[list(ids)].rename(columns=ids).rename_axis("date").to_csv(quoting=1)
    above = ['"TERMS AND CONDITIONS"', "", '"SERIES"', '"id","label","description"', *legend]
    return "\n".join([*above, "", '"OBSERVATIONS"', table])


def ministry_of_finance(curve, path):
    rows = curve.loc[:, 12:]
    is_current = "historical" not in path
    rows = rows[(rows.index.to_period("M") == rows.index[-1].to_period("M")) == is_current]
    lines = ["Interest Rate" + "," * rows.shape[1] + "(Unit : %)"]
    lines.append("Date," + ",".join(f"{months // 12}Y" for months in rows))
    for day, values in rows.iterrows():
        lines.append(f"{day.year}/{day.month}/{day.day}," + ",".join(map(str, values[:-1])) + ",-")
    if is_current:
        lines += ["," * rows.shape[1], '"※If you cannot download the latest data, retry."']
    return ("\r\n".join(lines) + "\r\n").encode("cp932")


PUBLISHERS = {
    "euro": ecb,
    "germany": bundesbank,
    "uk": bank_of_england,
    "canada": bank_of_canada,
    "japan": ministry_of_finance,
}


def replay(market, curve):
    """A server's answer to each request that the market's starter makes."""

    def answer(request):
        agent = request.headers["User-Agent"]
        if "/graph/" in request.path and not agent.startswith("python-httpx/"):
            return Reply(delay=60)  # FRED is silent to a name that it does not know
        if "/boe/" in request.path and agent.startswith("python-"):
            return Reply(status=403)
        if market == "us":
            return united_states(curve, request)
        return PUBLISHERS[market](curve, request.path)

    return answer


def united_states(curve, request):
    monthly = curve.resample("ME").last()
    file = request.path.rpartition("/")[2]
    if "daily-treasury-rates.csv" in request.path:
        return treasury(curve, request.query)
    if file == "feds200628.csv":
        return federal_reserve(curve)
    if file == "fredgraph.csv":
        series = {"DTB3": curve[3], "DGS10": curve[120], "USREC": recessions(monthly)[:-1]}
        name = request.query["id"]
        return series[name].rename(name).rename_axis("observation_date").to_csv()
    if file == "VIX_History.csv":
        prices = dict.fromkeys(("OPEN", "HIGH", "LOW", "CLOSE"), (5 * curve[120]).round(2))
        return pd.DataFrame(prices).rename_axis("DATE").to_csv(date_format="%m/%d/%Y")
    if file.startswith("Mean_"):
        return philadelphia_fed(monthly, file.split("_")[1])
    return fred_md(monthly) if file == "current.csv" else WEB_PAGE


def treasury(curve, query):
    rows = curve[curve.index.year == int(query["field_tdr_date_value"])]
    if "real" in query["type"]:
        rows = (rows[[60, 84, 120, 240, 360]] - 2).rename(columns=lambda m: f"{m // 12} YR")
    else:
        rows = rows[[3, 6, 12, 24, 36, 60, 84, 120, 240, 360]]
        rows = rows.rename(columns=lambda m: f"{m} Mo" if m < 12 else f"{m // 12} Yr")
    table = rows[::-1].rename_axis("Date").to_csv(date_format="%m/%d/%Y", float_format="%.3f")
    return table if len(rows) else ""


def federal_reserve(curve):
    level, slope = curve[360], curve[3] - curve[360]
    betas = {"BETA0": level, "BETA1": slope, "BETA2": 2 * curve[24] - curve[3] - level, "BETA3": 0}
    decay = np.random.default_rng(1).uniform(1, 3, len(curve))
    rows = pd.DataFrame(betas).assign(SVENY01=curve[12], SVENY30="NA", TAU1=decay, TAU2=-999.99)
    return '"A staff research product."\n\n' + rows.round(4).rename_axis("Date").to_csv()


def philadelphia_fed(monthly, variable):
    answers = surveys(monthly)[:-1].round(4)
    answers = answers.assign(TBOND3=answers["TBILL4"] + 1).filter(like=variable)
    answers.insert(0, "QUARTER", answers.index.quarter)
    answers.insert(0, "YEAR", answers.index.year)
    answers.to_excel(file := io.BytesIO(), sheet_name="Mean_Level", index=False, na_rep="#N/A")
    return file.getvalue()


def fred_md(monthly):
    """Last month's vintage, which ends in the month before."""
    lines = ["sasdate,INDPRO,UNRATE", "Transform:,5,2"]
    for day, row in monthly[:-2].iterrows():
        lines.append(f"{day.month}/1/{day.year},{25 * row[120]:.2f},{row[3]:.2f}")
    return "\n".join(lines) + "\n"
