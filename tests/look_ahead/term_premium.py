from tests.look_ahead.futures import cut
from tests.models.yields.simulated import dns_yields, write_yields

WITH_HINDSIGHT = {"acm"}


def experiment(project, has_future):
    origin = "1997-06-30"
    write_yields(project.folder / "yields.csv", cut(dns_yields(), origin, has_future, 3))
    project.configure("""
        datasets.y = { kind = "yields", path = "yields.csv", quote = "zero" }
        studies.premium = { kind = "term_premium", yields = "y", first_origin = "1997-01" }
    """)
    return f"""
        SELECT * EXCLUDE (run_id) FROM series WHERE model = 'acm-realtime' AND date <= '{origin}'
    """
