"""The loader under the real Accelerate and Lightning, on two ranks."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import hik
from tests import made_up


@pytest.mark.skipif(sys.platform != "linux", reason="forks, and names Linux's loopback interface")
def test_each_window_comes_once_an_epoch_with_that_epochs_augmentation(tmp_path):
    data = made_up.dataset(made_up.scene("s", [(1, 0, 59)]))  # 54 windows, which fill no rank's last batch
    command = [sys.executable, Path(__file__).with_name("ranks.py"), data.location, tmp_path]
    subprocess.run(command, check=True, timeout=600, cwd=tmp_path, env=os.environ | {"OMP_NUM_THREADS": "1"})
    first, second = (json.loads((tmp_path / f"{rank}.json").read_text()) for rank in range(2))
    epochs = (hik.Windows(data, 4, 2, augment=["turn"]).arrays(range(54), epoch) for epoch in range(2))
    expected = [list(map(list, zip(batch["frame"].tolist(), batch["heading"].tolist()))) for batch in epochs]

    assert sorted(frame for frame, _ in first.pop("predicted") + second["predicted"]) == list(range(4, 58))
    for name in ("lightning", "unprepared"):
        assert list(map(len, first[name])) == [27, 27]
        first[name] = [ours + theirs for ours, theirs in zip(first[name], second[name])]
    for name, passes in first.items():
        assert list(map(sorted, passes)) == expected, name
        assert [frame for frame, _ in passes[0]] != [frame for frame, _ in passes[1]], name
