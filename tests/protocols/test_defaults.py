"""What would give a wrong figure under default settings."""

import shlex
from functools import partial

import pytest
import torch

import hik
from hik.ingest import DatasetInfo, Reading, save
from hik.skeleton import h36m
from tests import made_up


class Frozen(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.dropout, self.norm = torch.nn.Dropout(0.5), torch.nn.BatchNorm1d(1).eval()

    def forward(self, batch, predict, samples=1, seed=0):
        return self.dropout(batch["past"][:, -1:]).repeat_interleave(predict, 1)


@pytest.mark.parametrize("wrapped", ["module", "method", "function", "partial"])
def test_a_module_is_scored_in_evaluation_mode_and_given_back_as_it_came(wrapped):
    data, net = made_up.dataset(made_up.scene("a", [(0, 0, 100)], splits=["test"])), Frozen()
    forecaster = {
        "module": net,
        "method": net.forward,
        "function": lambda batch, predict, **_: net(batch, predict),
        "partial": partial(Frozen.forward, net),
    }[wrapped]
    expected = hik.evaluate("zero-velocity", "windows", data).value("mpjpe_at")
    assert hik.evaluate(forecaster, "windows", data).value("mpjpe_at") == pytest.approx(expected)
    assert hik.baselines.forecast(forecaster, data, cases=1, predict=2)[0].joints.all()
    assert [module.training for module in net.modules()] == [True, True, False]


def test_an_outdated_store_opens_whole_but_is_not_trained_or_scored_on(tmp_path):
    as_released = {"79_01": "train", "121_01": "train", "90_01": "test"}
    scenes = [
        made_up.scene(name, [(n, 0, 600)], 120, splits=[own]) for n, (name, own) in enumerate(as_released.items())
    ]
    data = save(Reading(DatasetInfo("cmu", "amc"), scenes), "cmu")
    assert len(hik.load("cmu")["79_01"].tracks[0].joints) == 600 and hik.export(data, tmp_path / "all.npz").exists()
    for use in (
        lambda: hik.evaluate("zero-velocity", "windows", data, split="test"),
        lambda: hik.baselines.train("simlpe", data, split="train", preset="tiny", out=tmp_path / "run"),
        lambda: hik.Windows(data["90_01"]),
    ):
        with pytest.raises(hik.HikError, match=r"outdated.*hik convert cmu SOURCE"):
            use()


def test_part_of_human36m_is_not_comparable():
    def take(subject, action, number):
        joints = made_up.joints_at(number, range(130))
        track = hik.ingest.TrackRecord(0, joints, native_joints=joints[:, [n % 29 for n in range(32)]])
        return made_up.scene(f"{subject}_{action}_{number}", [track], 50, subject=subject, action=action)

    takes = [take("S9", action, number) for action in h36m.ACTIONS for number in (1, 2)]
    info = DatasetInfo("h36m", "positions", native_skeleton=h36m.SKELETON, extra={"revision": 1})
    report = hik.evaluate("zero-velocity", "h36m-diverse", save(Reading(info, takes), "h36m"))
    assert any("have 30 takes with 3,900 frames here, and 60 takes" in caveat for caveat in report.caveats)


def test_humof_is_scored_at_its_own_frames_beside_its_rows(demo):
    report = hik.evaluate("zero-velocity", "kitchens-humof", demo, max_cases=3)
    rows = report.table.query("metric == 'path_error_at'")
    assert dict(zip(rows["frame"], rows["horizon_ms"])) == {13: 500, 26: 1000, 38: 1500, 50: 2000}
    assert all(figure in report.to_text(published=True) for figure in ("78.8", "177.4", "278.8", "388.4"))


def test_a_recorded_command_gives_the_same_row(cli, tmp_path, monkeypatch):
    actions = ["jumps, turn around", "run/jog", "walk"]
    made_up.dataset(*(made_up.scene(f"s{n}", [(n, 0, 80)], action=a, splits=["test"]) for n, a in enumerate(actions)))
    row = hik.benchmarking.Row("zero-velocity", label="still, frozen")
    first = hik.benchmark([row], "windows", "made_up", out=tmp_path / "first", floors=[], actions=actions[:2])
    monkeypatch.chdir(tmp_path)
    assert cli(*shlex.split(first.runs["command"][0])[1:])[0] == 0
    again = hik.benchmarking.read("runs/windows/scores.csv")
    assert again.value("still, frozen", "mpjpe_at") == first.value("still, frozen", "mpjpe_at")
