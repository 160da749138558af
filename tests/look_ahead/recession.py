from tests.look_ahead.futures import cut
from tests.models.yields.simulated import dns_yields, write_yields
from tests.simulated_outlook import recessions

WITH_HINDSIGHT = {"probit"}


def experiment(project, has_future):
    origin, yields = "2000-12-31", dns_yields(150)
    write_yields(project.folder / "yields.csv", cut(yields, origin, has_future, 3))
    usrec = recessions(yields)
    if has_future:  # the last two years turn out to have been a recession
        usrec["1999-01":] = 1
    usrec[: None if has_future else origin].to_csv(project.folder / "usrec.csv", index_label="date")
    project.configure("""
        datasets.y = { kind = "yields", path = "yields.csv" }
        datasets.nber = { kind = "macro", path = "usrec.csv" }
        studies.odds = { kind = "recession", yields = "y", recessions = "nber" }
    """)
    return """
        SELECT * EXCLUDE (run_id) FROM series
        WHERE model = 'probit-realtime' AND name = 'recession_probability' AND date <= '2001-12-31'
    """
