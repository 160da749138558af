"""Seeded recessions and surveys, to go with simulated yields."""

import numpy as np
import pandas as pd


def recessions(yields):
    """USREC by first of month: likelier a year after the curve was flat."""
    slope = yields[120] - yields[3]
    noise = np.random.default_rng(5).normal(0, slope.std(), len(slope))
    is_low = (slope + noise).shift(12) < slope.quantile(0.15)
    return is_low.astype(int).set_axis(slope.index - pd.offsets.MonthBegin(1)).rename("USREC")


def surveys(yields):
    """By first day of quarter: bills are expected to drift towards 3%."""
    bills = yields[3].resample("QS").mean()
    answers = pd.DataFrame({"TBILL4": 3 + 0.8 * (bills - 3), "TBILL6": 3 + 0.65 * (bills - 3)})
    return answers.assign(BILL10=(3 + 0.2 * (bills - 3)).where(bills.index.quarter == 1))
