"""Damaged text gives a HikError or a scene that the store accepts, and nothing else."""

import random
import re
import warnings
from collections import Counter

import pytest

import hik
from hik import registry
from hik.files import open_source
from hik.ingest import SceneRecord
from hik.store.validation import check_scene
from tests.converters import mocap_files as files
from tests.converters.acclaim_files import amc_text, asf_text

WORDS = [
    b"nan",
    b"-inf",
    b"1e999",
    b"9" * 400,
    b"1e8",
    b"-1",
    b"0",
    b"{",
    b"}",
    b"\0",
    b"\xff\xfe",
    b"#",
    b",",
    b"\n",
    b"",
]
WORDS += [b"begin", b"end", b"root", b":root", b"dof", b"JOINT", b"End", b"MOTION", b"CHANNELS 0", "\u0663".encode()]
ACCLAIM = {"02.asf": asf_text(), "02_01.amc": amc_text(3)}
CASES = {
    "asf": ("cmu", ACCLAIM, "02.asf"),
    "amc": ("cmu", ACCLAIM, "02_01.amc"),
    "bvh": ("bvh", {"a.bvh": files.bvh_text(2)}, "a.bvh"),
    "cmu-bvh": ("cmu", {"02_01.bvh": files.bvh_text(1, cmu=True)}, "02_01.bvh"),
    "99 columns": ("h36m", {"S1_eating_1.txt": files.table_text(files.h36m_angles(3))}, "S1_eating_1.txt"),
    "117 columns": ("cmu", {"walking_1.txt": files.table_text([[0.1] * 117] * 2)}, "walking_1.txt"),
}


def damaged(content, rng):
    for _ in range(rng.choice([1, 1, 2, 6])):
        how = rng.randrange(6)
        pieces = content.splitlines(keepends=True) if how < 2 else re.findall(rb"[^\s,]+|[\s,]+", content)
        if not pieces:
            break
        i = rng.randrange(len(pieces))
        pieces[i] = [b"", pieces[i] + rng.choice(pieces), rng.choice(WORDS), rng.choice(pieces), rng.randbytes(3), b""][
            how
        ]
        content = b"".join(pieces[:i] if how == 5 else pieces)
    return content


@pytest.mark.parametrize("case", CASES)
def test_damage_is_refused_or_harmless(tmp_path, case):
    format, texts, target = CASES[case]
    read, rng, outcomes = registry.find("converters", format, "format"), random.Random(case), Counter()
    for name, text in texts.items():
        files.put(tmp_path / "raw" / name, text)
    for _ in range(200):
        files.put(tmp_path / "raw" / target, damaged(texts[target].encode(), rng))
        with warnings.catch_warnings(), open_source(tmp_path / "raw", tmp_path / "scratch") as source:
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", hik.errors.HikWarning)
            try:
                reading = read(source)
                (scene,) = reading.scenes
            except hik.HikError:
                scene = None
            if isinstance(scene, SceneRecord):
                check_scene(scene, reading.info)
            outcomes[isinstance(scene, SceneRecord)] += 1
    assert outcomes[True] > 3 and outcomes[False] > 50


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
