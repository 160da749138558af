from termvol.models.nonlinear_yields.out_of_sample import COMPARED
from tests.look_ahead.futures import cut, every_model
from tests.models.yields.simulated import dns_yields, write_yields

# They predict nothing: they are estimates of the whole sample, and are dated at its end.
WITH_HINDSIGHT = set(every_model("nonlinear_yields")) - set(COMPARED)


def experiment(project, has_future):
    """In the future the 5-year yield ends, and so leaves the whole sample's default maturities."""
    origin = "1996-06-30"
    yields = cut(dns_yields().loc["1991":, [3, 60, 120]], origin, has_future, 6)
    yields.loc[yields.index > origin, 60] = None
    write_yields(project.folder / "yields.csv", yields)
    project.configure("""
        datasets.y = { kind = "yields", path = "yields.csv", quote = "zero" }
        studies.kim = { kind = "nonlinear_yields", yields = "y", draws = 100 }
    """)
    return f"SELECT * EXCLUDE (run_id) FROM series WHERE name = 'prediction' AND date <= '{origin}'"
