"""What a benchmark asks of the trainer, which the library does not import but finds by its entry point."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol

from hik import registry


class Trainer(Protocol):
    """A `model` is one of `hik models`, a user's class, or its `FILE.py:NAME`."""

    def learns(self, kind: type) -> bool:
        """Whether a user's class has anything to be trained."""

    def configuration(
        self, model: Any, preset: str, protocol: Any, settings: Mapping[str, Any], later: Mapping[str, Any]
    ) -> dict[str, Any]:
        """The settings of a training that are not the model's defaults. Those to change `later` are only checked."""

    def code_id(self, model: Any) -> str:
        """A short hash of a user's model's code. It is empty for ours."""

    def train(self, model: Any, data: Any, **options: Any) -> Any:
        """As `hik.baselines.train`."""

    def describe(self, folder: Path) -> dict[str, Any]:
        """What a run's folder tells of `Setup`: `trained_on` and `training_seconds`."""

    def run_code_id(self, folder: Path, model: Any) -> str:
        """The `code_id` of a run's class as it is now, which `model` may name."""

    def is_users(self, folder: Path) -> bool:
        """Whether a run is of a model that is not registered, whose class has to be named."""

    def weights_id(self, folder: Path) -> str:
        """A short hash of a run's weights."""

    def seen_by(self, folder: Path) -> Any:
        """What a run has learnt from, without loading its model."""


def trainer() -> Trainer:
    return registry.find("loaders", "trainer", "loader")
