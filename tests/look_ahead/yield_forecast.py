import json

from termvol.tasks.studies.kinds import study_class
from tests.look_ahead.futures import cut, every_model
from tests.models.yields.simulated import dns_yields, macro_levels, vix_closes, write_yields


def experiment(project, has_future):
    origin, folder = "1997-06-30", project.folder
    write_yields(folder / "yields.csv", cut(dns_yields(), origin, has_future))
    # A month's macro figures come out in the next, so June's are already the future.
    macro = cut(macro_levels(), "1997-05-01", has_future, 12)
    macro.to_csv(folder / "macro.csv", index_label="date")
    vix = cut(vix_closes().rename("close"), origin, has_future, 12)
    vix.to_csv(folder / "vix.csv", index_label="date")
    derived = study_class("yield_forecast").derived_models
    fitted = [name for name in every_model("yield_forecast") if name not in derived]
    project.configure(f"""
        datasets.y = {{ kind = "yields", path = "yields.csv", quote = "zero" }}
        datasets.m = {{ kind = "macro", path = "macro.csv" }}
        datasets.v = {{ kind = "daily", path = "vix.csv" }}
        [studies.fitted]
        kind = "yield_forecast"
        yields = "y"
        macro = "m"
        vix = "v"
        first_origin = "{origin}"
        refit_every = 2
        models = {json.dumps(fitted)}
        [studies.combined]
        kind = "yield_forecast"
        yields = "y"
        macro = "m"
        first_origin = "1996-01"
        horizons = [1, 3]
        members = ["ar", "ar-x"]
        models = {json.dumps(list(derived))}
    """)
    return f"SELECT * EXCLUDE (actual, run_id) FROM forecasts WHERE origin <= '{origin}'"
