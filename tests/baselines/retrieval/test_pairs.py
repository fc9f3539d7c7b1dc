"""The second person of a clip."""

import numpy as np
import pytest

from hik.baselines.retrieval import Index, score
from hik.baselines.retrieval.cases import most_active
from hik.baselines.retrieval.motions import cut, motion_at
from hik.ingest import SceneRecord, TrackRecord
from tests import made_up
from tests.baselines.retrieval.gestures import FPS, MEASURED, gesture, trained

# The one who kicks moves most and does the same in every action, so only the other tells the actions apart.
PARTNERS = {"alone": None, "met by the left": "raise left", "met by the right": "raise right"}


def people(action, reach=1.0):
    both = [gesture("kick, high", 21, reach=1.5 * reach)]
    return both + ([gesture(PARTNERS[action], 21, reach=reach, place=(0, 1, 0), heading=3)] if PARTNERS[action] else [])


@pytest.fixture(scope="module")
def meetings(tmp_path_factory):
    scenes = [
        SceneRecord(
            f"{action} {take}",
            FPS,
            [TrackRecord(number, one) for number, one in enumerate(people(action, 1 + take / 8)[:: (-1) ** take])],
            action=action,
            splits=["test" if take == 2 else "train"],
        )
        for action in PARTNERS
        for take in range(5)
    ]
    return made_up.dataset(*scenes, name="meetings", home=tmp_path_factory.mktemp("home"), measured=MEASURED)


@pytest.mark.parametrize("name", ["hcn", "indrnn", "deephums"])
def test_actions_that_differ_only_in_the_second_person_are_told_apart(meetings, tmp_path, name):
    model = trained(name, meetings, tmp_path, steps=40)
    assert score({name: model}, meetings)["top_1"][name] == 1
    index, pair = Index.build(model, meetings), np.stack(people("met by the right"), 1)
    for joints in (pair, pair[:, ::-1]):
        (match,) = index.nearest(joints, FPS, k=1)
        assert match.scene == "met by the right 0" and match.distance < 0.01
    assert index.nearest(pair[:, 0], FPS, k=1)[0].action == "alone"
    if name != "deephums":
        assert model.classify([pair, pair[:, 0]], FPS) == ["met by the right", "alone"]


def test_without_pairs_the_second_person_is_not_seen(meetings, tmp_path):
    model, pair = trained("indrnn", meetings, tmp_path, steps=1, pairs=False), np.stack(people("met by the left"), 1)
    np.testing.assert_array_equal(model.embed([pair], FPS), model.embed([pair[:, 0]], FPS))


def test_a_partner_counts_only_in_the_frames_that_they_are_there():
    first, second = people("met by the left")
    (scene,) = made_up.dataset(
        SceneRecord("late", FPS, [TrackRecord(0, first), TrackRecord(1, second[:6], 12)])
    ).values()
    partner = cut(motion_at(most_active(scene, scene.frames)), 11 / 21, 1).partner
    assert np.flatnonzero(partner.valid.all(1)).tolist() == [2, 3, 4, 5, 6, 7]
    np.testing.assert_array_equal(partner.joints[2:8], second[:6])
