"""CMU as its owners distribute it: an ASF per subject and an AMC per trial."""

from hik.arrays import Floats
from hik.files.sources import Source, SourceFile
from hik.ingest import Reading, TrackRecord

from .. import acclaim
from .index import read_descriptions
from .trials import Rates, Trial, scenes


def read_amc_form(source: Source, files: list[SourceFile], rates: Rates) -> Reading:
    trials, skeletons = [Trial.of(file) for file in files], acclaim.Skeletons(source)
    info = acclaim.dataset_info("cmu", skeletons.usual((trial.file, _skeleton_names(trial)) for trial in trials))
    info.notes.extend(skeletons.notes)

    def read(trial: Trial) -> tuple[TrackRecord, Floats]:
        asf = skeletons.of(trial.file, _skeleton_names(trial))
        return acclaim.read_track(trial.file, asf, info, person_id=trial.subject or 0, identity=trial.subject)

    return Reading(info, scenes(trials, read, read_descriptions(source), rates, info.notes), len(trials))


def _skeleton_names(trial: Trial) -> list[str]:
    stem = trial.file.stem
    if trial.subject is not None:
        return [f"{trial.subject:02}", stem.partition("_")[0], str(trial.subject), stem]
    return [stem, stem.rstrip("0123456789").rstrip("_- "), stem.partition("_")[0]]
