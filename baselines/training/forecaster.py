"""Models that are forecasters: they take any protocol's batch, whatever windows they were trained on."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, ClassVar

import torch
from torch import Tensor

from hik.errors import ArgumentError
from hik.motion import denormalize, hip_frame, normalize
from hik.protocols import Protocol
from hik.skeleton import COMMON
from hik.windows.fields.schema import Field, Move, Schema

from ..blocks.constants import picked
from ..blocks.frames import fill_absent, turned
from ..blocks.losses import joint_loss, recorded
from ..blocks.objects import require_objects
from .batches import Batch, is_text
from .hardware import seeded
from .model import Loss, Model, Step
from .user_errors import check_future, summary

_IN_PLACE = 1e-4  # metres and radians from the origin, within which a batch is normalised already


class Forecaster(Model):
    """A model that `hik.evaluate` can call. A subclass writes `forecast`, and perhaps `loss`.

    `forecast` gets batches like those of training, on the model's device. A model of one person gets each person of a
    group as a window of their own, normalised, with absent frames filled; a model of groups always gets a person axis.
    The past has `config.observe` frames: a longer one is cut and a shorter one starts standing still.

    Args:
        config: the settings.
        facts: what `describe` found out about the training data.
    """

    task = "forecasting"
    stochastic: ClassVar[bool] = False  # whether `forecast` draws from torch's random generator
    any_past: ClassVar[bool] = False  # leave the length of the past as it comes

    @classmethod
    def protocol_settings(cls, config: Any, protocol: Protocol) -> dict[str, Any]:
        """Use the protocol's frame rate, observe no more frames than it gives, and do not augment angles in space.

        Args:
            config: the preset's config.
            protocol: the protocol to train for.

        Returns:
            The changed settings by name.
        """
        own = {"fps": protocol.fps, "observe": min(config.observe, protocol.observe)}
        if len(protocol.representation.shape) == 1:
            own["augment"] = tuple(name for name in config.augment if name not in ("speed", "noise", "mirror"))
        return super().protocol_settings(config, protocol) | own

    @classmethod
    def window_options(cls, config: Any) -> dict[str, Any]:
        """Choose the windows to train on; by default one person's, with the field "valid".

        Args:
            config: the run's config.

        Returns:
            Arguments of `hik.Windows`.
        """
        return {"fields": ("valid",)}

    def forecast(self, batch: Batch, predict: int) -> Tensor:
        """Predict one future.

        Args:
            batch: a batch whose "past" is (B, observe, [P,] ...).
            predict: the number of frames, which may differ from that of training.

        Returns:
            (B, predict, [P,] ...) poses in the representation and unit of the past.
        """
        raise ArgumentError(f"{self.name} cannot forecast. Write its method `forecast(self, batch, predict)`.")

    def sample(self, batch: Batch, predict: int, samples: int) -> Tensor:
        """Predict several futures; by default by repeating `forecast`.

        Args:
            batch: as for `forecast`.
            predict: the number of frames.
            samples: the number of futures.

        Returns:
            (B, samples, predict, [P,] ...) poses in the representation and unit of the past.
        """
        if self.stochastic:
            return torch.stack([self.forecast(batch, predict) for _ in range(samples)], 1)
        future = self.forecast(batch, predict)
        return future[:, None].expand(-1, samples, *future.shape[1:])

    def loss(self, batch: Batch, step: Step) -> Loss:
        """Compute what to minimise.

        Args:
            batch: a training batch, with "past" and "future".
            step: the progress of training.

        Returns:
            By default the mean error of a forecast over the recorded joints and frames, in metres or radians.
        """
        return forecast_error(self, batch)

    def score(self, batches: Iterable[Batch], step: Step) -> float | None:
        """Compute the validation score by which weights are chosen.

        Args:
            batches: the held-out batches.
            step: the progress of training.

        Returns:
            By default the mean error of a forecast over the recorded joints and frames, in metres or radians.
        """
        return float(torch.stack([forecast_error(self, batch) for batch in batches]).mean())

    @property
    def observe(self) -> int:
        """How many past frames it reads."""
        return self.config.observe

    @property
    def fps(self) -> float | None:
        """The frames a second that it was trained at; None for each scene's own."""
        return self.config.fps

    @property
    def persons(self) -> str:
        """As in `hik.Windows`: what the model was trained on."""
        return self.window_options(self.config).get("persons", "one") if self.neighbours is None else "context"

    @property
    def neighbours(self) -> int | None:
        """As in `hik.Windows`: how many others it reads, if not all."""
        return self.window_options(self.config).get("neighbours")

    @property
    def fields(self) -> tuple[str | Field, ...]:
        """The `fields` of `hik.Windows` that a batch should have."""
        return tuple(self.window_options(self.config).get("fields", ()))

    @cached_property
    def schema(self) -> Schema:
        """What the declarations of its `fields` say of a batch's keys."""
        return Schema(self.fields)

    @property
    def representation(self) -> str:
        """The name of what `past` must hold."""
        return self.facts["representation"]

    @torch.no_grad()
    def forward(self, batch: Mapping[str, Any], predict: int, samples: int = 1, seed: int = 0) -> Tensor:
        """Forecast any batch of `hik.Windows`, without gradients.

        Args:
            batch: a batch whose "past" is (B, T, [P,] ...), on any device. Its future is not read.
            predict: the number of frames.
            samples: the number of futures.
            seed: seeds the samples.

        Returns:
            (B, [samples,] predict, [P,] ...) poses in the batch's coordinates and on its device. The sample axis is
            there only if `samples` is above 1.
        """
        if predict < 1 or samples < 1:
            raise ArgumentError(f"predict and samples must be 1 or more, not {predict} and {samples}.")
        given = self._checked(batch)
        with seeded(seed, self.device):
            futures = self._for_persons(
                given if self.any_past else self.schema.with_past(given, self.observe), predict, samples
            )
        futures = futures.to(torch.as_tensor(batch["past"]).device, torch.float32).contiguous()
        return futures if samples > 1 else futures[:, 0]

    def _checked(self, batch: Mapping[str, Any]) -> Batch:
        if not isinstance(batch, Mapping) or "past" not in batch:
            got = f"the keys {list(batch)}" if isinstance(batch, Mapping) else summary(batch)
            pose = ", ".join(map(str, self.facts["shape"]))
            raise ArgumentError(
                f"A batch needs 'past', of shape (B, T, [P,] {pose}); got {got}. `hik.Windows` makes batches."
            )
        if "objects" in self.fields:
            require_objects(batch, self.name, can_ignore=hasattr(self.config, "scene"))
        known = self.schema.without_future(batch).items()
        given: dict[str, Any] = {
            key: list(own) if is_text(own) else torch.as_tensor(own, device=self.device) for key, own in known
        }
        past, shape = given["past"].float(), tuple(self.facts["shape"])
        if past.shape[-len(shape) :] != shape or past.ndim - len(shape) not in (2, 3):
            raise ArgumentError(
                f"{self.name} was trained on {self.representation}, so past must have the shape (B, T, [P,] "
                f"{', '.join(map(str, shape))}), not {tuple(past.shape)}. Train it with the --protocol that you use."
            )
        if past.ndim - len(shape) == 3:
            given.setdefault("past_present", past.new_ones(past.shape[:3], dtype=torch.bool))
        given.setdefault("measured", torch.tensor(self.facts["measured"], device=self.device).expand(len(past), -1))
        if self.schema.computes and self.fps:
            given.setdefault("fps", past.new_full((len(past),), self.fps))
        return given | {"past": past}

    def _for_persons(self, batch: Batch, predict: int, samples: int) -> Tensor:
        schema = self.schema
        if self.persons != "one":
            if "past_present" in batch:
                return self._whole(schema.refreshed(batch), predict, samples)
            return self._whole(schema.refreshed(schema.as_group(batch)), predict, samples)[:, :, :, 0]
        if "past_present" not in batch:
            return self._alone(batch, predict, samples)
        present, past = batch["past_present"], batch["past"]
        window, slot = present.any(1).nonzero(as_tuple=True)
        own = {key.name: key for key in schema.per_person(batch)}
        singles = {name: _rows(value, window) for name, value in batch.items() if name not in own}
        for name, key in own.items():
            if not key.part:
                singles[name] = batch[name][window, slot]
            elif name != "past_present":
                singles[name] = (batch[name] if name == "past_valid" else fill_absent(batch[name], present))[
                    window, :, slot
                ]
        futures = past.new_zeros(len(past), samples, predict, *past.shape[2:])
        if len(window):
            futures[window, :, :, slot] = self._alone(singles, predict, samples, past.shape[2] > 1).float()
        return futures

    def _alone(self, batch: Batch, predict: int, samples: int, from_group: bool = False) -> Tensor:
        """Forecast in each person's own frame, as in training, wherever the batch has them."""
        schema, changes = self.schema, ("others", "place") if from_group else ()
        if self.config.representation != "joints" or not self.window_options(self.config).get("normalize", True):
            return self._whole(schema.refreshed(batch, *changes), predict, samples)
        origin, heading = hip_frame(batch["past"][:, -1])
        if schema.computes and max(origin.abs().max(), heading.abs().max()) > _IN_PLACE:
            changes = "others", "place"
        moved = schema.moved(batch, Move(lambda points: normalize(points, origin, heading), -heading))
        return denormalize(self._whole(schema.refreshed(moved, *changes), predict, samples), origin, heading)

    def _whole(self, batch: Batch, predict: int, samples: int) -> Tensor:
        """Sample futures. A joint that the training data lack moves rigidly with its nearest measured joint."""
        futures, measured = self.sample(batch, predict, samples), self.facts["measured"]
        check_future(self.name, futures, batch["past"], predict, samples)
        if self.config.representation != "joints" or all(measured):
            return futures
        carriers = [nearest_measured(joint, measured) for joint in range(len(COMMON))]
        last, carried = batch["past"][:, None, -1:], picked(futures, carriers, -2)
        offsets = (last - picked(last, carriers, -2)).expand_as(futures)
        return carried + turned(offsets, hip_frame(carried)[1] - hip_frame(last)[1])


def forecast_error(model: Forecaster, batch: Batch) -> Tensor:
    predict = batch["future"].shape[1]
    future = model.forecast(model.schema.without_future(batch), predict)
    check_future(model.name, future, batch["past"], predict)
    return joint_loss(future, batch["future"], recorded(batch))


def _rows(values: Any, rows: Tensor) -> Any:
    return [values[row] for row in rows.tolist()] if is_text(values) else values[rows]


def nearest_measured(joint: int, measured: list[bool]) -> int:
    """The measured joint that is the fewest bones away, preferring parents to children."""
    queue = [joint]
    for one in queue:
        if measured[one]:
            return one
        near = [COMMON.parents[one], *(child for child, parent in enumerate(COMMON.parents) if parent == one)]
        queue += [other for other in near if other >= 0 and other not in queue]
    return joint
