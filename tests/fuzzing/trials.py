"""Reading one damaged file after another. Each must be refused clearly, or give a result that holds."""

import warnings
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from random import Random
from typing import NamedTuple

from numpy.testing import assert_array_equal

import hik
from tests.fuzzing import mutations
from tests.fuzzing.parsers import PARSERS


class Trial(NamedTuple):
    path: Path  # which holds the damaged content until the next trial
    outcome: str  # read, refused or fault
    fault: Exception | None = None


def trials(name, folder, seed=0) -> Iterator[Trial]:
    """Without end. One in 50 only saves the file in another way, and must give what the sound file gives."""
    parser, random = PARSERS[name], Random(f"{name} {seed}")
    with warnings.catch_warnings(action="ignore"):
        sound = {path: (path.read_bytes(), parser.read(path)) for path in parser.write(folder)}
    for number in count(1):
        content, right = sound[path := random.choice(list(sound))]
        is_harmless = parser.is_text and not number % 50
        damage = mutations.damaged_bytes if path.suffix in (".pkl", ".glb", ".npz") else mutations.damaged_text
        damage = mutations.damaged_json if path.suffix == ".gltf" and number % 4 else damage
        path.write_bytes((mutations.saved_again if is_harmless else damage)(content, random))
        with warnings.catch_warnings(action="error"):
            warnings.simplefilter("ignore", hik.HikWarning)
            try:
                result = parser.read(path)
                if is_harmless:
                    assert_array_equal(result, right)
                trial = Trial(path, "read")
            except Exception as error:
                is_refusal = isinstance(error, hik.HikError) and not isinstance(error, hik.errors.ArgumentError)
                trial = Trial(path, "refused") if is_refusal and not is_harmless else Trial(path, "fault", error)
        yield trial
        path.write_bytes(content)
