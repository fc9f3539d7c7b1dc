import numpy as np
import pytest
from scipy.spatial import procrustes

import hik
from tests import made_up


def test_pa_mpjpe_is_what_scipys_alignment_leaves():
    data = made_up.dataset(made_up.scene("s", [(1, 0, 75)], splits=["test"]))
    last, true = made_up.joints_at(1, [49, 74])
    unit_true, unit_last, _ = procrustes(true, last)
    expected = 1000 * np.linalg.norm(true - true.mean(0)) * np.linalg.norm(unit_true - unit_last, axis=-1).mean()
    report = hik.evaluate("zero-velocity", "windows", data, metrics="pa_mpjpe")
    assert report.value("pa_mpjpe_at") == pytest.approx(expected, rel=1e-4)
