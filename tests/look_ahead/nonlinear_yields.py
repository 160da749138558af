from tests.look_ahead.futures import cut
from tests.models.yields.simulated import dns_yields, write_yields

WITH_HINDSIGHT = {"qtsm"}  # it only prices, from given parameters


def experiment(project, has_future):
    origin = "1997-06-30"
    yields = cut(dns_yields().loc["1991":].iloc[:, [0, -1]], origin, has_future, 3)
    write_yields(project.folder / "yields.csv", yields)
    project.configure("""
        datasets.y = { kind = "yields", path = "yields.csv", quote = "zero" }
        [studies.kim]
        kind = "nonlinear_yields"
        yields = "y"
        first_origin = "1996-12"
        draws = 100
    """)
    return f"""
        SELECT model, name, date, value FROM series WHERE date <= '{origin}'
        UNION ALL SELECT model, name, origin, value FROM parameters
        UNION ALL SELECT model, 'fitted', origin, loglik FROM fits
    """
