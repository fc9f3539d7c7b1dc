"""CMU as converted to BVH by cgspeed. Its Frame Time is the same in every file, so it is not believed."""

from hik.arrays import Floats
from hik.errors import SourceError, listing
from hik.files import Source, SourceFile
from hik.ingest import Reading, TrackRecord

from ..bvh.files import read_bvh, refuse_unlike, usual_hierarchy
from .nodes import NODE_OF, TRANSFORM, dataset_info, make_track, starts_with_t_pose
from .trials import Trial, read_descriptions, scenes


def read_bvh_form(source: Source, files: list[SourceFile], fps: float | None) -> Reading:
    model, usual = usual_hierarchy(files)
    skeleton = usual.skeleton
    if lacking := [node for node in NODE_OF.values() if node not in skeleton.names]:
        raise SourceError(f"{model} lacks {listing(lacking)}, so it is not cgspeed's. Run `hik convert bvh` on it.")
    info = dataset_info("bvh", skeleton, usual.channel_names)

    def read(trial: Trial) -> tuple[TrackRecord, Floats]:
        hierarchy, values, _ = read_bvh(trial.file)
        refuse_unlike(trial.file, hierarchy, usual)
        values = values[int(starts_with_t_pose(values[:, 3:])) :]
        return make_track(*hierarchy.pose(values, skeleton.index("Head")), values, skeleton, trial.subject), TRANSFORM

    trials = [Trial.of(file) for file in files]
    return Reading(info, scenes(trials, read, read_descriptions(source), fps, info.notes), len(trials))
