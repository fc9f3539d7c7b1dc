"""The settings of `scene-flow`. The defaults are the `paper` preset, for one GPU and the real kitchens."""

from dataclasses import dataclass
from typing import Any

from hik.errors import ArgumentError

from ..training.config import Config, Optimizer, Schedule, added


@dataclass(frozen=True)
class SceneFlowConfig(Config):
    predict: int = 80  # frames that a plan covers
    augment: tuple[str, ...] = ("mirror", "speed")
    steps: int | None = 400_000
    batch_size: int = 1024
    optimizer: Optimizer = "adamw"
    lr: float = 6e-4
    betas: tuple[float, ...] = (0.9, 0.98)
    weight_decay: float = 0.05
    schedule: Schedule = "linear"
    milestones: tuple[float, ...] = (0.3,)
    decay: float = 0.0
    warmup: float = 0.01
    average: float = 0.998
    average_every: int = 4
    validation_size: int = 4096

    plan: bool = True
    scene: bool = True  # condition on the furniture, if the training data has any
    others: bool = True  # condition on other people, if the training data has any
    out_of_bounds: bool = added(False, before=True)  # treat out-of-bound areas as furniture
    one_room: bool = added(False, before=False)  # all takes share a room and its origin: learn where in it people go
    follow: int = 24  # frames after which a new plan is drawn
    chunk: int = 8  # frames of a stride

    plan_terms: int = 12  # DCT coefficients
    plan_components: int = 192
    plan_width: int = 1024
    plan_depth: int = 6
    stride_terms: int = 4
    stride_components: int = 128
    stride_width: int = 512
    stride_depth: int = 4
    # A few hours of motion hold few independent plans, and the planner would memorise them within minutes.
    forgetting: float = 2.0  # its weight decay is this, divided by the hours of training motion
    dropout: float = 0.25  # its dropout is one over those hours, and at most this
    draws: int = 1  # noise samples for each example, which share one encoding of the context
    encounters: float = added(8.0, before=1.0)  # the sampling odds of a walker near a person or table

    # Perturbations that imitate the errors of a roll-out during training.
    build: float = 0.05  # the relative standard deviation of the bones' lengths
    drift: float = 0.012  # metres by which the joints of half the histories are displaced
    plan_drift: bool = True  # the plan's histories too
    jitter: float = added(0.01, before=0.0)  # metres of a camera tracker's errors, on half the histories
    plan_noise: float = 0.03  # metres of noise on the plan that a stride is conditioned on
    unaware: float = 0.03  # context dropout: the fraction of examples without furniture, and without others

    # Sampling; these can be changed after training.
    follow_in_company: int = 8  # a walker who nears somebody replans after so many frames, to give way in time
    candidates: int = added(6, before=1)  # plans that are drawn for each sample, to choose from
    plan_steps: int = 6
    stride_steps: int = 4
    plan_heat: float = 1.0  # temperature: scales the noise that a sample starts from
    plan_focus: float = 0.0  # scales each component's noise by its share of the largest spread, to this power
    stride_heat: float = 0.5
    rigid: bool = True  # restore the bones' lengths after each stride
    rest: float = 0.2  # feet that are slower than this, in metres a second, are brought to rest

    def __post_init__(self) -> None:
        super().__post_init__()
        sizes = ("terms", "components", "width", "depth", "steps")
        self.require_positive(
            "follow",
            "chunk",
            "draws",
            "follow_in_company",
            "encounters",
            "candidates",
            *(f"{part}_{size}" for part in ("plan", "stride") for size in sizes),
        )
        perturbations = "build", "drift", "jitter", "plan_noise"
        for name in ("forgetting", *perturbations, "plan_heat", "plan_focus", "stride_heat", "rest"):
            if getattr(self, name) < 0:
                raise ArgumentError(f"{name} must be 0 or more, not {getattr(self, name)}.")
        if not (0 <= self.dropout < 1 and 0 <= self.unaware < 1):
            raise ArgumentError(f"dropout and unaware are shares below 1, not {self.dropout} and {self.unaware}.")
        if self.balance:
            raise ArgumentError("scene-flow learns how often people do what, so it cannot be balanced. Leave that out.")
        if self.observe < 2 or not self.chunk <= self.follow <= self.predict:
            raise ArgumentError(
                f"scene-flow needs observe of 2 or more and chunk <= follow <= predict; got {self.observe}, and "
                f"{self.chunk}, {self.follow} and {self.predict}."
            )

    @property
    def strides(self) -> int:
        """The number of strides that follow one plan."""
        return -(-self.follow // self.chunk)


_LAPTOP: dict[str, Any] = {
    "steps": 15_000,
    "batch_size": 256,
    "draws": 2,
    "lr": 2e-3,
    "validation_size": 1024,
    "plan_components": 96,
    "plan_width": 256,
    "plan_depth": 3,
    "stride_components": 96,
    "stride_width": 224,
    "stride_depth": 2,
}
PRESETS: dict[str, dict[str, Any]] = {
    "laptop": _LAPTOP | {"validation": 0},
    "cpu": _LAPTOP | {"steps": 3000, "lr": 3e-3, "stride_width": 192, "average": 0.98, "dropout": 0.0},
    "tiny": _LAPTOP
    | {"steps": 60, "batch_size": 16, "lr": 1e-2, "average": 0.0, "validation_size": 32, "plan_steps": 2}
    | {"dropout": 0.0, "observe": 10, "predict": 16, "follow": 16, "plan_terms": 4, "stride_steps": 2}
    | {
        f"{part}_{size}": n
        for part in ("plan", "stride")
        for size, n in (("components", 16), ("width", 32), ("depth", 1))
    },
}
