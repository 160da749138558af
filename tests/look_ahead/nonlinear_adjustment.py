import json

from tests.look_ahead.futures import cut, every_model
from tests.models.nonlinear_adjustment.simulated import adjusting_rates


def experiment(project, has_future):
    origin = "2003-01-24"  # a few weeks after the first refit that every model is long enough for
    rates = cut(adjusting_rates(200).set_axis(["3M", "2Y", "10Y"], axis=1), origin, has_future, 3)
    rates.to_csv(project.folder / "yields.csv")
    project.configure(f"""
        datasets.y = {{ kind = "yields", path = "yields.csv" }}
        [studies.adjustment]
        kind = "nonlinear_adjustment"
        yields = "y"
        lags = 1
        models = {json.dumps(every_model("nonlinear_adjustment"))}
    """)
    return f"SELECT * EXCLUDE (actual, run_id) FROM forecasts WHERE origin <= '{origin}'"
