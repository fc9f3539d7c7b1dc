"""The forecaster `scene-flow`: its training and its roll-out."""

from collections.abc import Iterable
from itertools import islice
from typing import Any, ClassVar

import torch
from torch import Tensor

from hik.access import Scene
from hik.errors import ArgumentError, listing
from hik.protocols import Protocol

from ..blocks.frames import fill_absent
from ..blocks.objects import require_objects
from ..training.batches import Batch, spaced
from ..training.data import Part
from ..training.forecaster import Forecaster
from ..training.model import Facts, Loss, Step
from .body import BodyGeometry, describe_body
from .columns import as_columns
from .config import PRESETS, SceneFlowConfig
from .context import ObjectBoxes, RoomFrame, Surroundings
from .examples import FlowExamples
from .networks import ChunkDecoder, FlowCondition, Planner
from .rollout import RollOut
from .targets import TrainingTargets, frames_read

_FITTED_PER_COMPONENT = 200  # examples for the flows' linear parts
_FEWEST_HOURS = 1.0  # with less data, a stronger decay would keep the planner from learning at all


class SceneFlow(Forecaster):
    """A flow over a plan and over strides that follow it, for people who mind the furniture and each other."""

    config: SceneFlowConfig
    forms = ("joints", "points")
    presets: ClassVar = PRESETS
    stochastic = takes_goals = True

    def __init__(self, config: SceneFlowConfig, facts: Facts) -> None:
        super().__init__(config, facts)
        self.rate_hz, senses = facts["fps"], (facts["room"], facts["crowd"] > 0)
        self.body = BodyGeometry(facts["figure"])
        self._hours = max(facts["hours"], _FEWEST_HOURS)
        dropout = min(config.dropout, 1 / self._hours)
        self.planner = Planner(config, self.body, self.rate_hz, *senses, dropout) if config.plan else None
        self.strider = ChunkDecoder(config, self.body, self.rate_hz, *senses)
        self._frames = frames_read(config, self.strider, self.planner)

    @classmethod
    def protocol_settings(cls, config: Any, protocol: Protocol) -> dict[str, Any]:
        """Durations stay the same at another rate. Poses without a place in the world get one plan for all frames."""
        ratio = protocol.fps / config.fps if protocol.fps and config.fps else 1
        durations = "predict", "follow", "follow_in_company", "chunk"
        frames = {name: max(round(ratio * getattr(config, name)), 2) for name in durations}
        if protocol.representation.name != "joints":
            frames |= {"predict": protocol.predict, "follow": protocol.predict, "plan_drift": False, "jitter": 0.0}
            frames["chunk"] = min(frames["chunk"], protocol.predict)
        return super().protocol_settings(config, protocol) | frames

    @classmethod
    def describe(cls, config: SceneFlowConfig, data: Part) -> Facts:
        form, scenes = data.representation, data.scenes
        if form.skeleton is None:
            raise ArgumentError(f"scene-flow needs a skeleton, and {form.name} has none. Train it on the 29 joints.")
        placed = form.name == "joints"
        if config.one_room and (not placed or len(data.datasets) > 1):
            raise ArgumentError(
                f"one_room needs the 29 joints of one dataset, to know where people are; got {form.name} of "
                f"{listing(one.name for one in data.datasets)}. Leave that setting out."
            )
        return {
            "figure": describe_body(form.skeleton),
            "fps": config.fps or scenes[0].fps,
            "hours": sum(len(track) / scene.fps for scene in scenes for track in scene.tracks) / 3600,
            "room": placed and config.scene and any(scene.geometry().objects for scene in scenes),
            "crowd": _crowd(scenes) if placed and config.others else 0,
            **(_room_extent(data) if config.one_room else {}),
            "measured": [True] * len(form.skeleton),  # derived joints are learnt too, which keeps their bones
        }

    @property
    def persons(self) -> str:
        return "context" if self.facts["crowd"] else "one"

    @property
    def fields(self) -> tuple[str, ...]:
        return ("objects",) if self.facts["room"] and self.config.scene else ()

    def examples(self, data: Part, phase: str) -> FlowExamples:
        config, valid = self.config, ("valid",) if self.facts["representation"] == "joints" else ()
        frames = max(config.predict * config.plan, config.strides * config.chunk)
        crowd = self.facts["crowd"]
        fields = *self.fields, *valid, *(("mirrored",) if config.one_room else ())
        windows = data.windows(fields, persons="all" if crowd else "one", predict=frames)
        dct = None if self.planner is None else self.planner.dct.cpu()
        return FlowExamples(windows, config, self.facts, self._frames, dct, self.body.core_share.cpu())

    def prepare(self, data: Part) -> None:
        """Fit the linear parts: the planner's first, since the decoder is trained on plans in that basis."""
        windows = self.examples(data, "main")
        for part in filter(None, (self.planner, self.strider)):
            found = []
            for batch in spaced(windows, _FITTED_PER_COMPONENT * part.flow.components, 256):
                targets = self._targets(batch, perturbed=True)
                now, outputs, weights = next(
                    islice(self._flow_examples(targets), part is self.strider and self.config.plan, None)
                )
                found.append((now.inputs[usable := weights >= weights.max() / 4], outputs[usable]))
            part.flow.fit(*map(torch.cat, zip(*found)))

    def optimizers(self, phase: str) -> dict[str, torch.optim.Optimizer]:
        optimizer = self.optimizer(self.strider.parameters())
        if self.planner is not None:
            decay = self.config.forgetting / self._hours
            optimizer.add_param_group({"params": list(self.planner.parameters()), "weight_decay": decay})
        return {"main": optimizer}

    def loss(self, batch: Batch, step: Step) -> Loss:
        parts, losses = {"plan": self.planner, "stride": self.strider}, {}
        present = ((name, part) for name, part in parts.items() if part is not None)
        for (name, part), (now, outputs, weights) in zip(
            present, self._flow_examples(self._targets(batch, self.training))
        ):
            inputs = part.flow.standardised(now.inputs)
            expected = part.flow.expected(inputs)
            probe = part.probe(now, expected) if isinstance(part, Planner) else None
            own = part.flow.loss(
                inputs, part.encoded(now), part.flow.encode(outputs, expected), self.config.draws, probe
            )
            losses[name] = (own * weights).mean()
        return {"loss": torch.stack(list(losses.values())).mean(), **losses}

    def score(self, batches: Iterable[Batch], step: Step) -> float | None:
        """The loss. One sample's error would favour a model that stands still."""
        return super(Forecaster, self).score(batches, step)

    def forecast(self, batch: Batch, predict: int) -> Tensor:
        return self.sample(batch, predict, 1)[:, 0]

    def sample(self, batch: Batch, predict: int, samples: int) -> Tensor:
        group = "past_present" in batch
        past = batch["past"] if group else batch["past"][:, :, None]
        present = batch["past_present"] if group else torch.ones_like(past[..., 0, 0], dtype=torch.bool)
        past, room = fill_absent(past, present), self._room(batch) if self.facts["room"] else None
        room_frame = self._room_frame(batch, past[:, -1], present[:, -1]) if self.config.one_room else None
        goals = past.new_full((len(past), past.shape[2], 2), torch.nan)
        if "goal" in batch:
            if self.planner is None or batch["goal"].numel() != 3 * goals[..., 0].numel():
                raise ArgumentError(
                    f"A goal needs a model with a plan, and the shape {(*batch['past'][:, 0].shape[:-2], 3)}, with NaN "
                    f"for those without one; got {tuple(batch['goal'].shape)}."
                )
            goals = batch["goal"][..., :2].reshape(goals.shape).to(goals)
        parts = self.config, self.body, self.planner, self.strider, self.facts["crowd"] > 0
        rollout = RollOut(*parts, past, present[:, -1], Surroundings(room, None, room_frame), goals)
        joined = rollout.futures(predict, samples)
        return joined if group else joined[:, :, :, 0]

    def _alone(self, batch: Batch, predict: int, samples: int, from_group: bool = False) -> Tensor:
        """With `one_room`, keep the batch's coordinates, to which its `origin` and `heading` refer."""
        if self.config.one_room:
            return self._whole(batch, predict, samples)
        return super()._alone(batch, predict, samples, from_group)

    def _targets(self, batch: Batch, perturbed: bool) -> TrainingTargets:
        return TrainingTargets(batch, self._frames, self.config, self.body, self.facts, perturbed)

    def _flow_examples(self, targets: TrainingTargets) -> Iterable[tuple[FlowCondition, Tensor, Tensor]]:
        """The planner's targets, then the decoder's, which are conditioned on the true plan in the planner's basis."""
        plan = None
        if (planner := self.planner) is not None:
            yield (example := targets.for_planner(planner))
            now, outputs, _ = example
            expected = planner.flow.expected(planner.flow.standardised(now.inputs))
            plan = planner.plan(now, planner.flow.decode(planner.flow.encode(outputs, expected), expected))
        yield targets.for_decoder(self.strider, planner, plan)

    def _room(self, batch: Batch) -> ObjectBoxes:
        if self.config.scene:
            require_objects(batch, self.name, can_ignore=True)
            return ObjectBoxes.of(*as_columns(batch, self.config.out_of_bounds).values())
        nothing = batch["past"].new_zeros(len(batch["past"]), 0, 8, 3)
        return ObjectBoxes.of(nothing, nothing[..., 0, 0].long())

    def _room_frame(self, batch: Batch, poses: Tensor, there: Tensor) -> RoomFrame:
        """The room's frame. Refuses (B, P, J, 3) poses that lie far outside the room of training."""
        room_frame, reach = RoomFrame.of(batch, self.facts["middle"]), self.facts["reach"]
        distances = (poses[:, :, 0, :2] - room_frame.middle[:, None]).norm(dim=-1) * there
        if (distances > 2 * reach + 1).any():
            raise ArgumentError(
                f"This scene-flow knows one room, in which people stayed within {reach:.1f} m of the middle, and "
                f"somebody here is {distances.max():.1f} m from it. For other rooms, train it without one_room."
            )
        return room_frame


def _room_extent(data: Part) -> Facts:
    """The middle of where people stand, and how far from it they go."""
    places = data.sample()["origin"][:, :2]
    return {"middle": places.mean(0).tolist(), "reach": float((places - places.mean(0)).norm(dim=-1).max())}


def _crowd(scenes: list[Scene]) -> int:
    """About how many people stay through a window; 0 if nobody is ever with anybody else."""
    if all(len(scene.person_ids) == 1 for scene in scenes):
        return 0
    return max(
        int(sum(len(track) for scene in scenes for track in scene.tracks) / sum(len(s.frames) for s in scenes)), 1
    )
