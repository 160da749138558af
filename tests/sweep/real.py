"""Every real file that a kind suits, as settings for that kind's default models."""

import pandas as pd

OF_A_CURVE = (
    *("yield_forecast", "curve_fit", "term_premium", "scenarios"),
    *("nonlinear_adjustment", "nonlinear_yields", "excess_volatility"),
)
# Each curve's file, its other settings, its lower bound, and whether it is of the United States.
CURVES = {
    "h15": ("FRB_H15.csv", "", 0.25, True),
    "fama_bliss": ("UnsmFB_70-09.txt", 'quote = "zero"', 0.25, True),
    "diebold_li": ("FBFitted.txt", 'quote = "zero"', 0.25, True),
    "gsw": ("GSW_CurveParam.xls", "", 0.25, True),
    "liu_wu": ("LW_monthly.xlsx", 'quote = "zero"', 0.25, True),
    "euro": ("ecb_aaa_spot.csv", 'quote = "zero"', -1, False),
    "germany": ("germany/*.csv", "", -1, False),
    "canada": ("boc_zero_curve.zip", "", 0.25, False),
}
# These are too short or too thin for most kinds.
THIN_CURVES = {
    "treasury_2025": ("daily-treasury-rates_2025.csv", ["curve_fit"]),
    "canada_benchmarks": ("boc_bond_yields_all.csv", ["curve_fit", "yield_forecast", "scenarios"]),
    "tips": ("real/DFII*.csv", ["curve_fit", "yield_forecast", "scenarios"]),
    "bund": ("BBK01.WZ9826.csv", ["yield_forecast", "scenarios"]),
}
PRICES = {
    "stocks": ("20_stocks_1990_2022.csv.gz", ""),
    "brazil": ("BVSP.csv", ""),
    "mexico": ("MXX.csv", ""),
    "india": ("BSESN.csv", ""),
    "sp500": (
        "oxford_man_spx_2000_2019.csv",
        'columns = { close = "close_price", rv = "rv5" }\nunits = "decimal"',
    ),
    "spy": (
        "spy_realized_measures_2014_2019.csv",
        'columns = { date = "DT", close = "CLOSE", rv = "RV5" }\nunits = "decimal"',
    ),
}
BARS = {
    "panel": ("panel_5min_2025_2026.parquet", "", ["volatility_forecast", "portfolio"]),
    "spy_bars": ("spy_5min_2018_2020.parquet", "", ["volatility_forecast"]),
    "stale_bars": ("spy_1min_stale_2019_2023.parquet", "", ["volatility_forecast"]),
    "minute_bars": ("panel_1min_2018.parquet", 'stamp = "end"', ["portfolio"]),
}


def dataset(name, kind, path, more=""):
    return f"[datasets.{name}]\nkind = '{kind}'\npath = '{path}'\n{more}\n"


def study(kind, **inputs):
    lines = "".join(f"{role} = {value!r}\n" for role, value in inputs.items())
    return f"[studies.{kind}]\nkind = '{kind}'\n{lines}"


def of_prices(is_panel=False):
    settings = study("volatility_forecast", realized="data") + study(
        "variance_breaks", daily="data"
    )
    return settings + (study("portfolio", daily="data") if is_panel else "")


def of_bars(kinds):
    inputs = {"volatility_forecast": {"realized": "realized"}, "portfolio": {"bars": "data"}}
    return study("realized", bars="data") + "".join(study(k, **inputs[k]) for k in kinds)


def cases(data, scratch):
    """Give each case's settings by its name. A file that must be converted goes to `scratch`."""
    found = {}
    for name, (file, more) in PRICES.items():
        found[name] = dataset("data", "daily", data / "daily" / file, more)
        found[name] += of_prices(is_panel=name == "stocks")
    for name, (file, more, kinds) in BARS.items():
        found[name] = dataset("data", "bars", data / "bars" / file, more) + of_bars(kinds)
    variances = {
        "indices": (_squared(data / "daily/oxford_man_24_indices_sqrt_rv5.csv", scratch), ""),
        "bpq": (data / "daily/bpq_sp500_rv_rq_1997_2013.csv", 'columns = { rv = "RV" }'),
    }
    for name, (path, more) in variances.items():
        found[name] = dataset("data", "daily", path, more)
        found[name] += study("volatility_forecast", realized="data")

    for name, (file, more, lower_bound, is_american) in CURVES.items():
        found[name] = dataset("data", "yields", data / "yields" / file, more)
        found[name] += "".join(study(kind, yields="data") for kind in OF_A_CURVE)
        found[name] += study("shadow_rate", yields="data", lower_bound=lower_bound)
        if is_american:
            found[name] += dataset("nber", "macro", data / "outlook/USREC.csv")
            found[name] += study("recession", yields="data", recessions="nber")
    for name, (file, kinds) in THIN_CURVES.items():
        found[name] = dataset("data", "yields", data / "yields" / file)
        found[name] += "".join(study(kind, yields="data") for kind in kinds)
    found["with_other_inputs"] = (
        dataset("data", "yields", data / "yields/FRB_H15.csv")
        + dataset("tips", "yields", data / "yields/real/DFII*.csv")
        + dataset("economy", "macro", data / "macro/2025-12.csv")
        + dataset("spf", "macro", data / "outlook/mean_*_level.xlsx")
        + study("breakeven", yields="data", real="tips")
        + study("yield_forecast", yields="data", macro="economy")
        + study("term_premium", yields="data", survey="spf")
    )
    return found


def _squared(path, scratch):
    """The file has the roots of decimal variances, with a column for each index."""
    variances = (100 * pd.read_csv(path, index_col=0).rename_axis("date")) ** 2
    rows = variances.rename_axis(columns="symbol").stack().rename("rv")
    rows.to_csv(converted := scratch / "indices.csv")
    return converted
