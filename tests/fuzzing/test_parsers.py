"""A moment of fuzzing for each parser. `python -m tests.fuzzing` goes on for minutes."""

import json
import re
from collections import Counter
from itertools import islice

import pytest

import hik
from hik.baselines.tracking.reading.calibration import read_calibration
from tests.converters import mocap_files as files
from tests.fuzzing.parsers import PARSERS
from tests.fuzzing.trials import trials


@pytest.mark.parametrize("name", PARSERS)
def test_damage_is_refused_or_harmless(tmp_path, name):
    outcomes = Counter()
    count = 20 if name == "hoim3" else 150  # which reads a whole dataset each time
    for trial in islice(trials(name, tmp_path), count):
        if trial.fault:
            raise trial.fault
        outcomes[trial.outcome] += 1
    assert outcomes["read"] > count // 75 and outcomes["refused"] > count / 5


def test_small_files_cannot_ask_for_much_memory(tmp_path):
    spare = "JOINT spare\n{\nOFFSET 0 0 1\n}\n" * 900
    header = re.sub(r"CHANNELS 3.*", "", files.bvh_text(1)).replace("JOINT Head", spare + "JOINT Head")
    long = header.partition("Frames")[0] + "Frames: 60000\nFrame Time: 0.01\n" + "0 0 0 0 0 0\n" * 60_000
    with pytest.raises(hik.HikError, match="60,000 frames of 927 joints"):
        hik.convert("bvh", files.put(tmp_path / "long.bvh", long))
    with files.put(tmp_path / "S1/eating_1.txt", "").open("wb") as file:
        file.truncate(2**30)  # sparse
    with pytest.raises(hik.HikError, match="over 512 MB"):
        hik.convert("h36m", tmp_path / "S1")


def test_a_calibration_may_have_tabs_at_its_lines_ends_but_no_endless_number(tmp_path):
    text = "names: [a]\nK_a: [800, 0, 640, 0, 800, 360, 0, 0, 1]\nR_a: [0, 0, 0]\nT_a: [0, 0, 4]\n"
    (camera,) = read_calibration(files.put(tmp_path / "cameras.yml", text.replace("\n", "\t\n"))).cameras
    assert camera.center.tolist() == [0, 0, -4]
    content = {"names": ["a"], "K_a": [800, 0, 640, 0, 800, 360, 0, 0, 1], "R_a": [0, 0, 0], "T_a": [0, 0, 10**400]}
    with pytest.raises(hik.HikError, match="needs 3 numbers"):
        read_calibration(files.put(tmp_path / "cameras.json", json.dumps(content)))
