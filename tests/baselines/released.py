"""What models answered in the release of checkpoint format 1, with weights that follow from their names.

The fixture was written by that release's code, with `python tests/baselines/released.py`, and is never regenerated.
"""

import json
import zlib
from dataclasses import asdict
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import torch

from hik.baselines import Forecaster, Step
from hik.baselines.retrieval.index import _digest
from hik.baselines.training.model import find_model, terms

FIXTURE = Path(__file__).parents[1] / "fixtures" / "answers_v1.jsonl"
_OF_JOINTS = (
    "simlpe ltd pgbig ses-gcn mrt social-diffusion scene-diffusion sast intention-rnn inpainter hcn indrnn deephums"
)
_OF_ANGLES = "hisrep res-gru mhu erd lstm-3lr simple-residual erd-residual composite-lstm"


class Nothing(list):
    """A dataset without scenes, as the release and later code ask for its id."""

    id, _store = "data", SimpleNamespace(attributes={"id": "data"})


def weights_of(model):
    def drawn(name, like):
        random = np.random.default_rng(zlib.crc32(name.encode()))
        positive = name.endswith(("running_var", "scale", "spread", "pace", "bones"))
        return torch.tensor(random.uniform(*(0.5, 1) if positive else (-0.2, 0.2), like.shape)).float()

    return {name: drawn(name, x) if x.is_floating_point() else x for name, x in model.state_dict().items()}


def answers(model):
    """A few numbers of a forecast, a fill or an embedding; a forecaster's loss; and what names a search index."""
    config, shape, random = model.config, model.facts["shape"], np.random.default_rng(0)
    group = getattr(model, "persons", "one") != "one"
    motion = random.normal(0, 0.3, (2, 1, 2, *shape)) + random.normal(0, 0.02, (2, 70, 2, *shape)).cumsum(1)
    motion, extra = torch.tensor(motion if group else motion[:, :, 0]).float(), {}
    if isinstance(model, Forecaster):
        past, future = motion[:, : config.observe], motion[:, config.observe :][:, : config.predict]
        batch = {"past": past, "future": future, "measured": torch.tensor([model.facts["measured"]] * 2)}
        batch |= {
            f"{part}_present": torch.ones(batch[part].shape[:3], dtype=torch.bool)
            for part in ("past", "future")
            if group
        }
        kinds = torch.zeros(2, 0, dtype=torch.long)
        batch |= {"objects": torch.zeros(2, 0, 8, 3), "object_kinds": kinds, "object_is_box": kinds.bool()}
        values = model(batch, config.predict + 2)
        if model.name != "sast":  # its loss needs more in a batch
            torch.manual_seed(0)
            extra["loss"] = terms(next(model.updates(batch, Step()))[1])["loss"].item()
    elif model.task == "inpainting":
        values = model.fill(motion[0].numpy(), np.broadcast_to(np.arange(70)[:, None] > 20, (70, 29)), 25)[21:]
    else:
        values, extra = model.embed(motion.numpy(), 25), {"digest": _digest(model, Nothing())}
    values = np.asarray(values).ravel()
    return {"values": values[np.linspace(0, len(values) - 1, 12).astype(int)].astype(float).round(6).tolist()} | extra


def _row(name):
    kind, angles = find_model(name)[1], name in _OF_ANGLES.split()
    form, shape = ("native_angles", [12]) if angles else ("joints", [29, 3])
    rigid = {"rigid": True} if hasattr(kind.configure(), "rigid") else {}
    config = kind.config_type().of(asdict(kind.configure("tiny", representation=form, **rigid)))  # as on loading
    facts = {"representation": form, "shape": shape, "measured": [not angles or n > 1 for n in range(shape[0])]}
    model = kind(config, facts := facts | {"postures": None, "actions": ["a", "b"]}).eval()
    model.load_state_dict(weights_of(model))
    model.name = name
    return {"model": name, "config": asdict(config), "facts": facts, "answers": answers(model)}


if __name__ == "__main__":
    FIXTURE.write_text("".join(json.dumps(_row(name)) + "\n" for name in f"{_OF_JOINTS} {_OF_ANGLES}".split()))
