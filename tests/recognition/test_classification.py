"""Accuracy, against counts made by hand and by scikit-learn."""

import numpy as np
import pytest
import torch
from sklearn import metrics

import hik
from hik.errors import ArgumentError
from hik.ingest import SceneRecord, TrackRecord
from hik.recognition import score_classifiers
from tests import made_up
from tests.baselines.retrieval import gestures

LABELS = [0, 0, 0, 2, 2, 7, 7, 7, 7, 3, 3, 0]
SCORES = np.random.default_rng(0).normal(size=(len(LABELS), 8)) + 1.5 * np.eye(8)[LABELS]
OWN = """
import torch
import hik

class Net(hik.baselines.Model):
    clip_options = {"frames": 4, "resample": True, "normalize": True}

    def __init__(self, config, facts):
        super().__init__(config, facts)
        self.layer = torch.nn.Linear(4 * 87, 3)

    def examples(self, data, phase):
        return data.clips(**self.clip_options)

    def forward(self, batch):
        return self.layer(batch["joints"].flatten(1))

    def loss(self, batch, step):
        return torch.nn.functional.cross_entropy(self(batch), batch["label"])

def first(batch):
    return torch.zeros(len(batch["joints"]), 3)
"""


@pytest.fixture
def numbered():
    """Scene n has n + 1 frames, by which a model can look up its scores. One more scene has no class."""

    def scene(number, label, split):
        labels = {"action": f"a{label}" * (label >= 0), "labels": {"label": label}, "splits": [split]}
        return made_up.scene(f"s{number}", [(0, 0, number + 1)], **labels)

    return made_up.dataset(*(scene(n, label, "test") for n, label in enumerate([*LABELS, -1])), scene(20, 1, "train"))


def looked_up(batch):
    assert "label" not in batch
    return SCORES[batch["length"] - 1]


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return gestures.dataset(tmp_path_factory.mktemp("gestures"))


@pytest.fixture(scope="module")
def run(data, tmp_path_factory):
    gestures.trained("indrnn", data, folder := tmp_path_factory.mktemp("runs"), steps=40)
    return folder / "indrnn"


@pytest.mark.filterwarnings("ignore:y_pred contains")
def test_the_figures_are_scikit_learns(numbered):
    results = score_classifiers({"mine": looked_up}, numbered)
    accuracy = metrics.accuracy_score(LABELS, SCORES.argmax(1))
    assert 0 < results.value("mine", "accuracy") == accuracy < 1
    assert results.value("mine", "top_5") == metrics.top_k_accuracy_score(LABELS, SCORES, k=5, labels=range(8))
    assert results.value("mine", "class_accuracy") == metrics.balanced_accuracy_score(LABELS, SCORES.argmax(1))
    line = results.table.iloc[0]
    error = np.sqrt(accuracy * (1 - accuracy) / 11)
    assert (line["cases"], line["value_high"]) == (12, pytest.approx(accuracy + 2.201 * error, abs=1e-3))
    assert "1 scenes have no class" in results.to_text()


def test_columns_go_by_name_and_a_class_that_is_lacking_counts_as_wrong(numbered):
    def model(batch):
        return np.eye(8)[np.take(LABELS, batch["length"] - 1)][:, [7, 2, 0]]

    model.class_names = ["a7", "a2", "a0"]
    results = score_classifiers(model, numbered)
    assert results.value("model", "accuracy") == results.value("model", "top_5") == 10 / 12
    assert "2 clips count as wrong, since it lacks their classes: a3." in results.to_text()


def test_equal_scores_win_nothing(numbered):
    results = score_classifiers({"flat": lambda batch: torch.zeros(len(batch["joints"]), 8)}, numbered)
    assert (results.value("flat", "accuracy"), results.value("flat", "top_5")) == (4 / 12, 8 / 12)


@pytest.mark.parametrize(
    ("answer", "options", "cause"),
    [
        (lambda batch: batch["length"], {}, r"returned shape \(12,\).*must return \(12, classes\)"),
        (lambda batch: batch["past"], {}, "KeyError.*with joints"),
        (lambda batch: np.full((12, 8), np.nan), {}, "NaN"),
        (looked_up, {"fields": ["text"]}, "cannot have the field 'text'"),
        (looked_up, {"cases": []}, "clip_options"),
        (looked_up, {"label": "subject"}, "No test scene"),
    ],
)
def test_a_wrong_model_is_refused(numbered, answer, options, cause):
    def model(batch):
        return answer(batch)

    model.clip_options = options
    with pytest.raises(hik.HikError, match=cause):
        score_classifiers(model, numbered)
    assert torch.is_grad_enabled()


def test_our_classifier_scores_what_classify_says(data, run, cli):
    model, test = hik.baselines.load(run), data.split("test")
    joints = [scene.tracks[0].joints for scene in test.values()]
    with torch.no_grad():
        found = model(hik.Clips(test, fields=["valid"]).batch(range(6)))
    np.testing.assert_allclose(found, model.probabilities(joints, gestures.FPS), atol=1e-6)
    accuracy = np.mean(np.array(model.classify(joints, gestures.FPS)) == test.table["action"])
    status, out, _ = cli("score-classifier", run, "--data", data.location, "--split", "test", "--by-class")
    assert status == 0 and f"indrnn     {accuracy:.3f}" in out and "kick, high" in out and accuracy > 0.5


def test_our_classifier_takes_a_long_scene_in_windows_and_a_single_frame(run):
    model, wave = hik.baselines.load(run), gestures.gesture("raise left", 300)
    scenes = (SceneRecord(name, gestures.FPS, [TrackRecord(0, wave[:n])]) for name, n in (("long", 300), ("one", 1)))
    with torch.no_grad():
        found = model(hik.Clips(made_up.dataset(*scenes), fields=["valid"]).batch([0, 1]))
    windows = [wave[start : start + 60] for start in range(0, 241, 30)]
    expected = model.probabilities(windows, gestures.FPS).mean(0), model.probabilities([wave[[0, 0]]], gestures.FPS)[0]
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_motion_that_was_learnt_is_refused(data, run, cli):
    line = "score-classifier", run, "--data", data.location, "--split", "train"
    status, _, said = cli(*line)
    assert status == 1 and "has learnt from 18 of the 18" in said
    assert "Not comparable with published results. train is no test split. indrnn has" in cli(*line, "--allow-seen")[1]
    assert "`hik score-classifier`" in cli("evaluate", run, "--protocol", "windows", "--data", data.location)[2]


def test_a_users_own_model_is_trained_and_joins_the_file(data, run, cli, tmp_path):
    (file := tmp_path / "own.py").write_text(OWN)
    cheap = {"steps": 30, "lr": 0.01, "validation": 0, "balance": True, "device": "cpu", "quiet": True}
    hik.baselines.train(f"{file}:Net", data, out=tmp_path / "net", **cheap)
    flags = "--data", data.location, "--results", tmp_path / "scores.csv"
    assert cli("score-classifier", tmp_path / "net", run, "--model", f"{file}:Net", *flags)[0] == 0
    assert cli("score-classifier", f"{file}:first", *flags)[0] == 0
    results = hik.benchmarking.read(tmp_path / "scores.csv")
    assert list(results.runs["model"]) == ["net", "indrnn", "own.py:first"]
    assert results.value("own.py:first", "accuracy") == pytest.approx(1 / 3, abs=1e-5)
    assert results.value("net", "accuracy") > 0.5
    results.write(tmp_path / "table")
    with pytest.raises(ArgumentError, match="other cases"):
        score_classifiers(f"{file}:first", data, label="limb", results=tmp_path / "scores.csv")
