from tests.look_ahead.futures import cut
from tests.simulated_books import closes, hold, par_yields

HOLDINGS = """
    symbol,shares,value,coupon,maturity,face
    A,100,,,,
    B,,-4000,,,
    ,,,5,2019-11-15,20000
    ,,,,2Y,10000
"""


def experiment(project, has_future):
    origin = "2009-01-30"
    prices, yields = (cut(rows, origin, has_future, 3) for rows in (closes(), par_yields()))
    hold(project, {"risk": HOLDINGS}, prices=prices, yields=yields)
    return f"SELECT 'fhs' AS model, * EXCLUDE (pnl, run_id) FROM book_risk WHERE date <= '{origin}'"
