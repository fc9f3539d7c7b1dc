"""Frame mAP: every pose counts once, and the figure is scikit-learn's on the tracks themselves."""

import numpy as np
import pytest
import torch
from sklearn.metrics import average_precision_score

import hik
from hik.baselines.recognition import FrameClassifier
from hik.ingest import TrackRecord
from hik.recognition import score_activities
from tests import made_up

NAMES = ["never", "high", "wide", "rare"]
FPS = 2  # so that a clip has 40 frames, and 10 more on either side


def track(person, start, stop):
    """The pelvis's coordinates tell each activity, with noise."""
    random = np.random.default_rng([person, start])
    joints = random.normal(size=(stop - start, 29, 3)).astype(np.float32)
    doing = joints[:, 0] + random.normal(size=(stop - start, 3)) > (0, 0.5, 2)
    return TrackRecord(person, joints, start, activities=np.pad(doing, ((0, 0), (1, 0))))


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    visits = [(0, 0, 1), (0, 5, 46), (0, 46, 86), *((person, person, 40 + 17 * person) for person in range(1, 10))]
    scenes = [
        made_up.scene("A", [track(20, 0, 900)], FPS, splits=["train"]),
        made_up.scene("D", [track(*visit) for visit in visits], FPS, splits=["test"]),
    ]
    return made_up.dataset(*scenes, home=tmp_path_factory.mktemp("home"), activity_names=NAMES)


def pelvis(batch):
    assert "activities" not in batch
    return torch.nn.functional.pad(batch["joints"][:, :, 0, 0], (1, 0))


def slow(tracks):
    truth = np.concatenate([one.activities for one in tracks])[:, 1:]
    return average_precision_score(truth, np.concatenate([one.joints[:, 0] for one in tracks]), average=None)


def test_every_frame_counts_once(data):
    tracks, results = data["D"].tracks, score_activities(pelvis, data)
    lines = results.table.set_index(["model", "action"])
    assert lines.loc["pelvis", "value"].tolist() == pytest.approx([*slow(tracks), slow(tracks).mean()], abs=1e-12)
    assert lines.loc[("pelvis", "3 of 4 activities"), "cases"] == sum(map(len, tracks))
    shares = np.concatenate([one.activities for one in tracks]).mean(0)[1:]
    assert results.value("class-prior", "frame_mAP") == pytest.approx(shares.mean())
    assert results.best("frame_mAP") == "pelvis"

    without = np.array([slow([one for one in tracks if one.person_id != person]).mean() for person in range(10)])
    line = lines.loc[("pelvis", "3 of 4 activities")]
    assert line["value_high"] - line["value"] == pytest.approx(2.262 * 3 * without.std(), rel=0.02)


def test_a_model_gets_context_and_others_and_may_name_its_columns(data):
    def model(batch):
        assert batch["joints"].shape[1:3] == (60, 2) and batch["present"][:, 0, 0].all()
        return pelvis(batch)[..., [2, 1]]

    model.clip_options, model.class_names = {"persons": 2}, ["wide", "high"]
    results = score_activities(model, data)
    values = results.table.set_index(["model", "action"])["value"]
    assert values["model"].tolist()[:3] == pytest.approx([*slow(data["D"].tracks)[:2], values["class-prior", "rare"]])
    assert "It lacks rare" in results.to_text()


@pytest.mark.parametrize(
    ("answer", "options", "cause"),
    [
        (lambda batch: pelvis(batch)[:, 0], {}, r"must return \(\d+, 60, classes\)"),
        (lambda batch: pelvis(batch)[..., 1:], {}, "returned 3 scores a frame"),
        (pelvis, {"fields": ["activities"]}, "cannot have the field"),
        (pelvis, {"frames": 5}, "clip_options"),
        (pelvis, {"fps": 25}, "works at 25 Hz"),
    ],
)
def test_a_wrong_model_is_refused(data, answer, options, cause):
    def model(batch):
        return answer(batch)

    model.clip_options = options
    with pytest.raises(hik.HikError, match=cause):
        score_activities(model, data)


def test_the_network_learns_and_is_not_scored_on_what_it_saw(data, cli, tmp_path):
    cheap = {"preset": "tiny", "steps": 60, "seconds": 16, "augment": (), "device": "cpu", "quiet": True}
    model = hik.baselines.train("tcn", data, out=tmp_path / "tcn", **cheap)
    results = score_activities(tmp_path / "tcn", data)
    rare = results.table.set_index(["action", "model"])["value"]["rare"]  # the height, which no normalising hides
    assert rare["tcn"] > 2 * rare["class-prior"]
    clips = hik.Clips(data, cases=[("D", 1, 3, 10), ("D", 9, 10, 90)])
    with torch.no_grad():
        torch.testing.assert_close(model(clips.batch([0]))[0], model(clips.batch([0, 1]))[0, :7])
    status, _, said = cli("score-activities", tmp_path / "tcn", "--data", data.location, "--split", "train")
    assert status == 1 and "has learnt from" in said
    assert "`hik score-activities`" in cli("score-classifier", tmp_path / "tcn", "--data", data.location)[2]


class Pelvis(FrameClassifier):
    def __init__(self, config, facts):
        super().__init__(config, facts)
        self.layer = torch.nn.Linear(3, len(self.class_names))

    def forward(self, batch):
        assert "activities" not in batch
        return self.layer(batch["joints"][:, :, 0, 0])


def test_a_users_own_model_learns_what_there_is_to_learn(data, tmp_path):
    cheap = {"steps": 40, "lr": 0.2, "augment": (), "validation": 0, "device": "cpu", "quiet": True}
    model = hik.baselines.train(Pelvis, data, out=tmp_path / "run", **cheap)
    value = score_activities({"mine": model}, data).value("mine", "frame_mAP")
    assert value == pytest.approx(slow(data["D"].tracks).mean(), abs=0.03)
