from tests.look_ahead.futures import cut
from tests.models.yields.simulated import dns_yields, write_yields


def experiment(project, has_future):
    """Paths start from the newest month, so `end` is what holds the origin still."""
    origin = "1997-06-30"
    write_yields(project.folder / "yields.csv", cut(dns_yields(), origin, has_future, 3))
    project.configure(f"""
        datasets.y = {{ kind = "yields", path = "yields.csv", quote = "zero" }}
        studies.paths = {{ kind = "scenarios", yields = "y", end = "{origin}" }}
    """)
    return "SELECT model, scenarios.* EXCLUDE (run_id) FROM scenarios JOIN fits USING (study)"
