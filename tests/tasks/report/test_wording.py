import numpy as np

from termvol.tasks.report.wording import counted


def test_a_count_from_numpy_is_worded_like_any_other():
    """NumPy 2.3 will not multiply a string by its own bool."""

    class Count(np.int64):
        def __ne__(self, other):
            return np.bool_(int(self) != other).astype(float)

    assert [counted(Count(n), "day") for n in (1, 1200)] == ["1 day", "1,200 days"]
