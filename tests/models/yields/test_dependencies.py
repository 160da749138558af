"""An edit to one file refits only the yield models that use it."""

import re
from dataclasses import replace

import pytest

from termvol.models.names import by_name
from termvol.models.yields.catalog import MODELS
from termvol.tasks.runs.code_hash import dependencies


@pytest.mark.parametrize(
    ("edited", "refitted"),
    [
        ("yields.random_walk", "rw"),
        ("yields.autoregressions", "(ar|var)(-x)?"),
        ("yields.two_step", "ns2-.*"),
        ("curves.search_kernel", "ns2-.*"),
        ("curves.loadings", "ns.*|dns.*|afns|.*atsm.*|bayes-ns1.*"),
        ("curves.affine", ".*atsm.*"),
        ("state_space.kernel", "ns1-.*|dns.*|afns"),
        ("state_space.smoother", "bayes-ns1.*"),
        ("description", ""),
        ("yields.filtered.comparisons", ""),
    ],
)
def test_an_edit_refits_only_the_models_that_use_the_file(edited, refitted):
    code = {name: dependencies(type(model).__module__) for name, model in MODELS.items()}
    found = {name for name in MODELS if f"termvol.models.{edited}" in code[name]}
    assert found == {name for name in MODELS if re.fullmatch(refitted, name)}


def test_an_edit_to_the_macro_factors_leaves_the_benchmark_and_the_blend_alone():
    for name, is_refitted in {"rw": False, "blend": False, "var-x": True}.items():
        code = dependencies(type(MODELS[name]).__module__)
        assert ("termvol.models.macro.factors" in code) == is_refitted


def test_the_term_premium_uses_no_forecasting_model():
    assert not [
        name for name in dependencies("termvol.models.term_premium.acm") if ".yields." in name
    ]


def test_two_models_cannot_share_a_name():
    with pytest.raises(ValueError, match='two models are named "ar"'):
        by_name([MODELS["ar"], replace(MODELS["rw"], name="ar")])
