"""Running a callback over the benchmark's cases."""

from collections.abc import Callable
from enum import IntEnum
from pathlib import Path
from typing import Any

from hik.arguments import as_array, checked
from hik.arrays import PathLike
from hik.converters.kitchens.cases import encode_cases
from hik.data.kitchen import Kitchen
from hik.data.person_sequence import PersonSequence, PersonSequences, block3d
from hik.errors import ArgumentError, SourceError, listing
from hik.files.sources import SourceFile
from hik.files.text import read_json
from hik.protocols import KITCHEN_ACTIONS

from .mpjpe import calc_mpjpe

__all__ = ["EvaluationActionType", "Evaluator"]

Callback = Callable[[dict[str, Any]], Any]


class EvaluationActionType(IntEnum):
    WALKING = 1
    SITTING_DOWN = 2
    WHITEBOARD = 3
    SINK = 4
    CUPBOARD = 5
    COFFEE = 6

    @staticmethod
    def enum2str(action: "EvaluationActionType") -> str:
        return EvaluationActionType(action).name.lower()

    @staticmethod
    def str2enum(action: str) -> "EvaluationActionType":
        if action.lower() not in KITCHEN_ACTIONS:
            raise ArgumentError(f"Unknown action {action!r}. Known: {listing(KITCHEN_ACTIONS)}.")
        return EvaluationActionType[action.upper()]

    @staticmethod
    def to_activity_names(action: "EvaluationActionType") -> str | list[str]:
        """A plain string where there is only one."""
        names = list(KITCHEN_ACTIONS[EvaluationActionType.enum2str(action)])
        return names if len(names) > 1 else names[0]


class Evaluator:
    """The cases that `evaluation_json` lists for one kitchen. `data_path` holds `poses/` and `scenes/`."""

    calc_mpjpe = staticmethod(calc_mpjpe)

    @checked
    def __init__(self, evaluation_json: PathLike, dataset: str, data_path: PathLike) -> None:
        self.kitchen = Kitchen.load_for_dataset(dataset, Path(data_path, "scenes"))
        people, self.dataset = PersonSequences(Path(data_path, "poses")), self.kitchen.dataset
        self.person_seqs = people.get_sequences(self.dataset)
        file = SourceFile.on_disk(evaluation_json)
        encode_cases(file)  # which refuses all but such a list
        self.data: dict[str, dict[str, list[dict[str, Any]]]] = read_json(file)
        kitchens = {key.upper(): key for key in self.data}
        if self.dataset not in kitchens:
            raise SourceError(f"{file} has no cases of kitchen {self.dataset}, only of {listing(kitchens)}.")
        self._key = kitchens[self.dataset]

    @checked(n_in=">= 0", n_out=">= 0")
    def execute3d(
        self, callback_fn: Callback, *, n_in: int = 250, n_out: int = 250, use_tqdm: bool = True
    ) -> dict[str, list[dict[str, Any]]]:
        """Each action's cases with the callback's (n_out, P, 29, 3) predictions.

        As in the official package, the callback also gets the true future. `hik.evaluate` withholds it.
        """
        from tqdm import tqdm

        actions = self.data[self._key]
        results: dict[str, list[dict[str, Any]]] = {action: [] for action in actions}
        cases = [(action, int(case["pid"]), int(case["frame"])) for action, own in actions.items() for case in own]
        for action, pid, frame in tqdm(cases, disable=not use_tqdm):
            case = self._case(pid, frame, n_in, n_out)
            returned = callback_fn(case | {"kitchen": self.kitchen, "n_out": n_out, "action": action})
            predicted = as_array(returned, "What the callback returns")
            if predicted.shape != (expected := case["Poses3d_out"].shape):
                raise ArgumentError(
                    f"For {action} at frame {frame} the callback returned shape {predicted.shape}; it must be "
                    f"{expected}, that is (n_out, persons, 29, 3)."
                )
            results[action].append(case | {"Poses3d_out_pred": predicted.copy(), "target_pid": pid})
        return results

    def _case(self, pid: int, frame: int, n_in: int, n_out: int) -> dict[str, Any]:
        visits: dict[int, list[PersonSequence]] = {}
        for sequence in self.person_seqs:
            if sequence._lists(frame):  # even if that one pose had to be left out
                visits.setdefault(sequence.pid, []).append(sequence)
        people = [sequence for own in visits.values() for sequence in own]
        slots = [slot for slot, own in enumerate(visits.values()) for _ in own]
        case: dict[str, Any] = {"frames_in": list(range(frame - n_in, frame)), "pids": list(visits)}
        if pid not in case["pids"]:
            raise SourceError(
                f"Person {pid} of kitchen {self.dataset} has no pose at frame {frame}. Unpack all of the archive."
            )
        for part, start, stop in (("in", frame - n_in, frame), ("out", frame, frame + n_out)):
            case[f"Masks_{part}"], case[f"Poses3d_{part}"] = block3d(people, slots, len(visits), start, stop)
        return case
