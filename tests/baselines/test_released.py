"""Checkpoints of an earlier release keep their settings and their answers."""

import json
from dataclasses import dataclass, replace

import pytest

from hik.baselines import added, load
from hik.baselines.training.checkpoints import WEIGHTS, Description, write_tensors
from hik.baselines.training.model import find_model
from hik.errors import ArgumentError
from tests.baselines.released import FIXTURE, answers, weights_of
from tests.baselines.toys import Counter, ToyConfig, quickly, walkers

ROWS = [json.loads(line) for line in FIXTURE.read_text().splitlines()]


@pytest.mark.parametrize("row", ROWS, ids=[row["model"] for row in ROWS])
def test_a_released_checkpoint_answers_as_it_did(row, tmp_path):
    kind = find_model(row["model"])[1]
    sized = kind(kind.config_type().of(kind.config_type().completed(row["config"])), row["facts"])
    Description(row["model"], row["config"], row["facts"], {}).write(tmp_path)
    write_tensors(tmp_path / WEIGHTS, weights_of(sized), {})
    for name, value in answers(load(tmp_path)).items():
        expected = row["answers"][name]
        assert value == (expected if name == "digest" else pytest.approx(expected, rel=1e-4, abs=1e-4)), name


def test_a_setting_that_a_run_lacks_is_what_it_was_trained_with_whatever_the_presets_say(tmp_path):
    @dataclass(frozen=True)
    class Later(ToyConfig):
        changed: int = added(2, before=1)
        optional: bool = False

    @dataclass(frozen=True)
    class Overriding(Later):
        changed: int = 3
        optional: bool = True

    members = {"__module__": Counter.__module__, "__annotations__": {"config": Overriding}}
    later, data = type("Counter", (Counter,), members | {"presets": {"paper": {"changed": 4}}}), walkers()
    quickly(Counter, data, tmp_path)
    replace(Description.read(tmp_path), model=f"{Counter.__module__}:Counter", code={}, result={}).write(tmp_path)
    for model in (load(tmp_path, model=later), quickly(later, data, tmp_path, resume=True)):
        assert (model.config.changed, model.config.optional) == (1, False)
    with pytest.raises(ArgumentError, match="has changed = 1, not 2"):
        quickly(later, data, tmp_path, resume=True, changed=2)
    assert later.configure().changed == 4
