from tests.look_ahead.futures import cut
from tests.models.yields.simulated import dns_yields, write_yields
from tests.simulated_outlook import surveys

WITH_HINDSIGHT = {"acm", "survey"}


def experiment(project, has_future):
    origin = "1997-05-31"
    write_yields(project.folder / "yields.csv", cut(dns_yields(), origin, has_future, 3))
    # The second quarter's survey is dated before the origin, and comes out after it.
    answers = cut(surveys(dns_yields()), "1997-03-31", has_future, 2)
    answers.to_csv(project.folder / "spf.csv", index_label="date")
    project.configure("""
        datasets.y = { kind = "yields", path = "yields.csv", quote = "zero" }
        datasets.spf = { kind = "macro", path = "spf.csv" }
        studies.premium = { kind = "term_premium", yields = "y", survey = "spf" }
    """)
    return f"""
        SELECT * EXCLUDE (run_id) FROM series WHERE model LIKE '%-realtime' AND date <= '{origin}'
    """
