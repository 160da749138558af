"""Curves from bond prices: Filipović, Pelger and Ye (2022), Svensson (1994), Fama and Bliss (1987).

The US prices are FedInvest's at the end of two days, and the gilts are Tradeweb's and FTSE's. Each
figure is a root mean squared error in bp of yield, over every fixed-coupon bond with over 90 days
left, also one that `fama-bliss` drops. termvol's yields are semiannual, which at 4% makes an error
2% larger than in continuous ones. It has 61 gilts and the reference 59, as many as have a regular
coupon. The reference does not say at which maturities it holds par yields against H.15's. Its six
figures agree with those of 1 to 10 years, and those to 30 are shown too. The last figures are the
authors' own example, with their prices and cash flows.
"""

import numpy as np
from scipy.sparse import load_npz

from termvol.models.bond_curve.kernel_ridge import fit_kernel_ridge
from termvol.models.bond_curve.sample import Sample
from termvol.models.bonds.cash_flows import CashFlows
from tests.replication.figure import Figure

MODELS = ("kernel-ridge", "svensson", "fama-bliss")
# By file: its label, and for each model the references of ERRORS.
REFERENCES = {
    "securityprice-2021-03-19.csv": (
        "US, 2021-03-19",
        ((1.69, 1.76, 1.1, None), (2.40, 2.41, 2.9, None), (1.32, 2.14, 0.8, None)),
    ),
    "securityprice-2023-01-03.csv": (
        "US, 2023-01-03",
        ((3.61, 3.83, 3.6, None), (6.14, 6.19, 6.4, None), (2.79, 4.48, 2.2, None)),
    ),
    "gilts/Tradeweb_FTSE_ClosePrices_20231201.csv": (
        "Gilts, 2023-12-01",
        ((3.8, 6.5), (4.7, 5.2), (0, 7.1)),
    ),
}
FROM_H15 = """
    SELECT 100 * sqrt(avg((par_pct - yield_pct) ** 2))
    FROM curves JOIN yields USING (date, maturity_months)
    WHERE study = ? AND model = ? AND dataset = 'h15' AND maturity_months BETWEEN 12 AND {}
"""
ERRORS = {
    "in sample": """
        SELECT sqrt(avg(error_bp ** 2)) FROM bond_fits WHERE study = ? AND model = ?
        AND error_bp NOTNULL AND left_out IS DISTINCT FROM 'it has 90 days or fewer left'
    """,
    "left out": "SELECT 100 * value FROM scores WHERE study = ? AND model = ?",
    "par yields from H.15's, 1 to 10 years": FROM_H15.format(120),
    "par yields from H.15's, 1 to 30 years": FROM_H15.format(360),
}
EXAMPLE = {1: 0.1618, 2: 0.3835, 5: 1.7654, 10: 3.1778, 20: 3.9933}


def figures(shared, project):
    folder = shared / "data/bonds"
    settings = [f"datasets.h15 = {{ kind = 'yields', path = '{shared}/data/yields/FRB_H15.csv' }}"]
    for n, file in enumerate(REFERENCES):
        settings += [
            f"datasets.b{n} = {{ kind = 'bonds', path = '{folder / file}' }}",
            f"studies.c{n} = {{ kind = 'bond_curve', bonds = 'b{n}', models = {list(MODELS)} }}",
        ]
    assert project.configure("\n".join(settings)).refresh().failures == []
    for n, (label, by_model) in enumerate(REFERENCES.values()):
        for model, references in zip(MODELS, by_model, strict=True):
            for (what, sql), reference in zip(ERRORS.items(), references, strict=False):
                ours = project.query(sql, [f"c{n}", model]).iloc[0, 0]
                within = None if reference is None else 0.3
                yield Figure(f"{label}: `{model}`, {what}", ours, None, reference, within)

    payments = load_npz(folder / "kernel_ridge_example/cashflow_2013-12-31.npz").tocsr()
    years = (payments.indices + 1) / 365
    flows = CashFlows(np.diff(payments.indptr), payments.data, years, 2 * years)
    sample = Sample(flows, np.load(folder / "kernel_ridge_example/price_2013-12-31.npy"))
    zeros = fit_kernel_ridge(sample).zeros_and_forwards(np.array(list(EXAMPLE), float))[0]
    for (maturity, reference), zero in zip(EXAMPLE.items(), zeros, strict=True):
        label = f"The authors' example of 2013-12-31: the {maturity}-year zero, in percent"
        yield Figure(label, 100 * zero, reference=reference, within=0.0001, digits=4)
