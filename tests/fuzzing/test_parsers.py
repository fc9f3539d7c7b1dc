"""A moment of fuzzing for each parser. `python -m tests.fuzzing` goes on for minutes."""

import re
from collections import Counter
from itertools import islice

import pytest

import hik
from tests.converters import mocap_files as files
from tests.fuzzing.parsers import PARSERS
from tests.fuzzing.trials import trials


@pytest.mark.parametrize("name", PARSERS)
def test_damage_is_refused_or_harmless(tmp_path, name):
    outcomes = Counter()
    for trial in islice(trials(name, tmp_path), 150):
        if trial.fault:
            raise trial.fault
        outcomes[trial.outcome] += 1
    assert outcomes["read"] > 2 and outcomes["refused"] > 30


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
