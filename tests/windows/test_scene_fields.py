"""The `objects` and `body` fields."""

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from torch.utils.data import DataLoader

import hik
from hik import motion
from hik.geometry import Geometry, batched
from tests import made_up

AUGMENTS = [(), ["turn", "mirror", "reverse", "speed"]]


def spread(windows, count=12):
    return windows.batch(np.linspace(0, len(windows) - 1, count).astype(int))


@pytest.mark.parametrize("normalize", [True, False])
@pytest.mark.parametrize("augment", [(), ["turn", "mirror"]])
def test_people_keep_their_distances_to_the_objects_of_the_last_observed_frame(demo, augment, normalize):
    windows = hik.Windows(demo, 5, 5, fields=["objects"], augment=augment, normalize=normalize)
    batch = spread(windows, 40)
    found = batched.signed_distance(batch["past"][:, -1, 0], batch)
    for i, (scene, person, frame) in enumerate(zip(*(batch[key].tolist() for key in ("scene", "person_id", "frame")))):
        world = windows.scenes[scene].frame(frame - 1)
        pelvis, objects = world.joints[list(world.person_ids).index(person), 0], world.geometry.objects
        expected = world.geometry.signed_distance(pelvis)
        assert_allclose(found[i, : len(objects)], expected, atol=1e-5)
        assert_allclose(Geometry.from_batch(batch, i).signed_distance(batch["past"][i, -1, 0]), expected, atol=1e-5)
        assert batch["object_kinds"][i, : len(objects)].tolist() == [obj.kind.code for obj in objects]
        assert found[i, len(objects) :].isinf().all()


def test_a_resampled_window_sees_no_object_of_the_future():
    rising = hik.converters.ObjectRecord(
        "lift", hik.geometry.ObjectKind.TRASH, np.arange(1.0, 9)[:, None] * [0, 0, 1, 1], 2
    )
    data = made_up.dataset(made_up.scene("s", [(1, 0, 30)], fps=30, objects=[rising]))
    windows = hik.Windows(data, 2, 1, fields="objects")
    last_observed = 1.2 * np.arange(1, len(windows) + 1)
    heights = windows.batch(range(len(windows)))["objects"][:, 0, 4, 2]
    assert_allclose(heights, np.minimum(last_observed.round(6) // 2 + 1, 8))


def test_objects_collate_across_datasets_with_and_without_furniture(demo):
    bare = made_up.dataset(made_up.scene("bare", [(1, 0, 20)]))
    assert spread(hik.Windows(bare, 5, 5, fields="objects"))["objects"].shape == (12, 0, 8, 3)
    mixed = hik.Windows([bare, demo], 5, 5, stride=300, fields="objects")
    batch = next(iter(DataLoader(mixed, batch_size=len(mixed))))
    assert batch["objects"].shape[1] == max(len(scene.geometry()) for scene in demo.values())
    assert not batch["objects"][0].any() and not batch["object_kinds"][0].any() and batch["object_kinds"][1].any()
    with pytest.raises(hik.HikError, match="hik fit made_up"):
        hik.Windows([bare, demo], 5, 5, fields="body")


@pytest.mark.parametrize("persons", ["one", "context", "all"])
@pytest.mark.parametrize("augment", AUGMENTS)
@pytest.mark.parametrize("fps", [25, 30])
def test_body_parameters_give_the_joints_of_the_batch(demo, persons, augment, fps):
    windows = hik.Windows(demo, 20, 10, fps=fps, persons=persons, fields="body", augment=augment)
    batch = spread(windows)
    for part in ("past", "future"):
        joints = demo.body_model.joints(**hik.body.unpack(batch[f"{part}_body"], batch["betas"]))
        present = batch.get(f"{part}_present", torch.ones(joints.shape[:2], dtype=bool))
        # Between frames, joints move along chords and parameters along arcs.
        assert_allclose(joints[present], batch[part][present], atol=0.02 if augment or fps != 25 else 1e-5)
        assert not batch[f"{part}_body"][~present].any()
    singly = windows.collate([windows[i] for i in np.linspace(0, len(windows) - 1, 12).astype(int)])
    assert all(torch.allclose(singly[key], batch[key], atol=1e-5) for key in batch)


def test_a_normalised_orientation_does_not_jump(demo):
    batch = spread(hik.Windows(demo, fields="body"), 100)
    orient = torch.cat([batch["past_body"], batch["future_body"]], 1)[..., :3].numpy()
    assert np.abs(np.diff(orient, axis=1)).max() < 1
    assert (orient[:, 49, 1:] > 1).all()
    assert np.abs(np.diff(motion.matrix_to_rotvec(motion.rotvec_to_matrix(orient)), axis=1)).max() > 3


def test_a_compressed_store_gives_the_same_fields(demo, tmp_path):
    sources = demo["demo_D"], hik.export(demo["demo_D"], tmp_path / "small.zarr")
    mapped, decoded = (spread(hik.Windows(data, 5, 5, fps=30, fields=["objects", "body"])) for data in sources)
    assert all(torch.equal(mapped[key], decoded[key]) for key in mapped)
