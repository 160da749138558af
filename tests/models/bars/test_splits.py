import numpy as np
import pytest

from models.bars.splits import without_splits


@pytest.mark.parametrize("ratio", [1.5, 2, 3, 10, 20, 1 / 2, 1 / 10])
def test_a_split_leaves_only_the_nights_own_move(ratio):
    returns, found = without_splits(np.array([0.8 - 100 * np.log(ratio)]), np.array([1.5]))
    assert found == pytest.approx([ratio])
    assert returns == pytest.approx([0.8])


@pytest.mark.parametrize(("gap", "session_sd"), [(-69.3, 15), (-40, 8), (-25, 1), (0, 0), (-55, 1)])
def test_a_crash_is_no_split(gap, session_sd):
    returns, found = without_splits(np.array([gap], float), np.array([session_sd], float))
    assert returns == [gap]
    assert np.isnan(found).all()
