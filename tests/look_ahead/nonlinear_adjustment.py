import json

from tests.look_ahead.futures import cut, every_model
from tests.models.nonlinear_adjustment.simulated import adjusting_rates


def experiment(project, has_future):
    origin = "2005-06-24"
    rates = cut(adjusting_rates(300).set_axis(["3M", "2Y", "10Y"], axis=1), origin, has_future, 3)
    rates.to_csv(project.folder / "yields.csv")
    project.configure(f"""
        datasets.y = {{ kind = "yields", path = "yields.csv" }}
        [studies.adjustment]
        kind = "nonlinear_adjustment"
        yields = "y"
        first_origin = "2005-05-27"
        lags = 2
        models = {json.dumps(every_model("nonlinear_adjustment"))}
    """)
    return f"SELECT * EXCLUDE (actual, run_id) FROM forecasts WHERE origin <= '{origin}'"
