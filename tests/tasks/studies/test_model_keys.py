"""An edit to one model's file refits only the models that use it."""

import pytest

from termvol.models.nonlinear_adjustment.catalog import MODELS
from termvol.tasks.runs.code_hash import dependencies

KINDS = "termvol.tasks.studies.kinds"
REUSE = "termvol.tasks.studies.framework.reuse"  # which is part of every key


@pytest.mark.parametrize(
    ("edited", "refitted"),
    [
        ("nech", {"nech", "nech-restricted"}),
        ("bekk_likelihood", {"bekk", "ecm-garch", "nech", "nech-restricted"}),
        ("general_to_specific", {"ecm", "ecm-garch"}),
        ("linear", {"rw", "lvar", "c2", "c1", "dvar"}),
    ],
)
def test_nonlinear_adjustment_refits_only_the_models_of_an_edited_file(edited, refitted):
    def code(model):
        estimator = getattr(model.fit, "func", model.fit)  # of a partial
        work = f"{KINDS}.nonlinear_adjustment.estimation"
        return dependencies(REUSE, work, estimator.__module__)

    module = f"termvol.models.nonlinear_adjustment.{edited}"
    assert {name for name, model in MODELS.items() if module in code(model)} == refitted


@pytest.mark.parametrize(
    ("edited", "refitted"),
    [
        ("quadratic", {"quadratic"}),
        ("posterior", {"random_fields"}),
        ("specifications", {"specifications", "out_of_sample"}),
    ],
)
def test_nonlinear_yields_refits_only_the_models_of_an_edited_file(edited, refitted):
    works = ("short_rate", "specifications", "random_fields", "out_of_sample", "quadratic")
    code = {work: dependencies(REUSE, f"{KINDS}.nonlinear_yields.{work}") for work in works}
    assert {
        work for work in works if f"termvol.models.nonlinear_yields.{edited}" in code[work]
    } == refitted
