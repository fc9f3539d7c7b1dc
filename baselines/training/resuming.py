"""Making sure that a run goes on with the model, the settings and the data that it was started with."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from hik.errors import ArgumentError, listing

from .checkpoints import STATE, WEIGHTS, Description, weights_hash
from .finding import ResolvedModel

_AS_STARTED = "Resume it as it was started, or train into another folder."


def resumed_run(folder: Path, found: ResolvedModel, code: dict[str, str], init: Path | None) -> Description:
    """The description of the run in `folder`, if it is one of this model, with the settings that it lacks filled in."""
    run = Description.read(folder)
    # A user's class may have moved to another file, or be named by another reference.
    are_users = ":" in run.model and ":" in found.name
    is_same = are_users and (run.code or run.model.replace(".", ":").endswith(f":{found.kind.__name__}"))
    if run.model != found.name and not is_same:
        raise ArgumentError(f"The run in {folder} has model = {run.model!r}, not {found.name!r}. {_AS_STARTED}")
    if run.code and run.code.get("hash") != code.get("hash"):
        versions = run.code.get("versions")
        cause = "with other code" + ("" if versions == code.get("versions") else f", or at least under {versions},")
        raise ArgumentError(
            f"The run in {folder} was trained {cause} than {found.name} has now. Undo the change, train anew with "
            f"--overwrite, or go on from its weights in another folder with --init {folder}."
        )
    if not (folder / STATE).exists() and ((folder / WEIGHTS).exists() or "init" in run.training):
        raise ArgumentError(f"{folder} has no {STATE}, so it cannot be resumed. Fine-tune it with --init {folder}.")
    started_from = run.training.get("init", {}).get("weights")
    if init and (not started_from or ((init / WEIGHTS).exists() and weights_hash(init) != started_from)):
        raise ArgumentError(
            f"The run in {folder} did not start from the weights that {init} holds now. Resume it without --init, or "
            "train anew with --overwrite."
        )
    return replace(run, config=json.loads(json.dumps(found.kind.config_type().completed(run.config))))


def check_same(earlier: Description, training: dict[str, Any], config: dict[str, Any], folder: Path) -> None:
    old, new = earlier.training | earlier.config, training | config
    # With a fingerprint, the data may have any name. Without one, a copied store may be named after its folder.
    is_renamed = "fingerprint" in old or (old.get("data") and old["data"] == new["data"])
    free = ("data", "fingerprint", "datasets") if is_renamed else ("data",)
    for key, value in old.items():
        if key not in free and new.get(key, value) != value:
            raise ArgumentError(f"The run in {folder} has {key} = {value!r}, not {new[key]!r}. {_AS_STARTED}")
    if old.get("own_fingerprint", old.get("fingerprint", new["fingerprint"])) != new["fingerprint"]:
        raise ArgumentError(
            f"The run in {folder} learnt from other motion than {listing(new['datasets'])} holds now. Resume it with "
            "the data that it was started on, or train anew with --overwrite."
        )
