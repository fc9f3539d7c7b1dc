"""What a forecaster gets, what is refused, and what a report says."""

import io
import json
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch
from numpy.testing import assert_allclose

import hik
from hik import protocols
from hik.protocols import UNTRAINED
from tests import made_up

ACTIONS = ["walking", "sitting_down", "whiteboard", "sink", "cupboard", "coffee"]
frozen = UNTRAINED["zero-velocity"]


def kitchens(cases, scene="kitchen_D", visits=((1, 0, 110), (2, 0, 400), (3, 105, 400))):
    """Person 1 leaves at frame 110, and 3 enters at 105."""
    table = {"columns": ["scene", "action", "person", "frame"], "data": [[scene, *case] for case in cases]}
    record = made_up.scene(scene, visits, splits=["test"])
    info = hik.converters.DatasetInfo("kitchens", files={"cases.json": json.dumps(table).encode()})
    return hik.converters.save(hik.converters.Reading(info, [record]), "kitchens")


def drift(person):
    """The millimetres by which a frozen pose falls behind in each frame."""
    return 1000 * np.linalg.norm(np.diff(made_up.joints_at(person, [0, 1]), axis=0), axis=-1).mean()


def test_only_the_acting_person_counts_and_only_while_present():
    report = hik.evaluate("zero-velocity", "kitchens-short", kitchens([("sink", 1, 100), ("sink", 2, 100)]))
    table = report.table
    assert table[["horizon_ms", "cases"]].to_numpy().tolist() == [[200, 2], [600, 1], [1000, 1]]
    assert_allclose(table["value"], [5 * (drift(1) + drift(2)) / 2, 15 * drift(2), 25 * drift(2)], rtol=1e-4)
    assert {*table["action"], *table["metric"], *table["unit"], *table["protocol"]} == {
        "sink",
        "mpjpe_at",
        "mm",
        "kitchens-short",
    }

    assert table["low"][1:].isna().all()


def test_the_average_is_over_all_six_actions_or_has_another_name():
    data = kitchens([(action, 2, 100) for action in ACTIONS] + [("sink", 3, 200)])
    report = hik.evaluate(frozen, "kitchens-short", data)
    assert report.caveats == ("This copy lists 7 cases, and the published list has 961.",)
    assert report.value("mpjpe_at") == pytest.approx(25 * (11 * drift(2) + drift(3)) / 12, 1e-4)
    some = hik.evaluate(frozen, "kitchens-short", data, actions=["Sink", "sitting down"], max_cases=1)
    assert some.table["action"].unique().tolist() == ["sitting_down", "sink", "2 of 6 actions"]
    assert not some.comparable and "2 of its 7 cases" in str(some)
    with pytest.raises(hik.HikError, match="2 of 6 actions"):
        some.value("mpjpe_at")


def test_only_the_whole_list_on_unchanged_joints_is_comparable():
    cases = [(ACTIONS[number % 6], 2, 60 + number % 50) for number in range(961)]
    data = kitchens(cases)
    assert hik.evaluate(frozen, "kitchens-short", data).comparable
    smooth = hik.derive(data, "smooth", lambda _, track: hik.motion.smooth_gaussian(track.joints, 2), note="Smoother.")
    assert hik.evaluate(frozen, "kitchens-short", smooth).caveats == (
        "The joints of smooth were changed after the conversion.",
    )


def test_another_kitchen_or_length_is_not_comparable():
    report = hik.evaluate(frozen, "kitchens-short", kitchens([("sink", 2, 100)], "kitchen_A"), predict=10)
    assert report.table["frame"].tolist() == [5, 10]
    assert "predict is 10 instead of 25" in report.caveats[0] and "kitchen_A" in report.caveats[1]


def test_a_forecaster_gets_the_others_and_the_objects_but_never_the_future(demo):
    seen = []

    def vandal(batch, predict, samples=1, seed=0):
        seen.append({key: value.clone() for key, value in batch.items()})
        answer = frozen(batch, predict)
        for value in batch.values():
            value.zero_()
        return answer

    report = hik.evaluate(vandal, "kitchens-2s", demo, max_cases=2)
    assert not [key for key in seen[0] if "future" in key] and seen[0]["objects"].shape[1] > 5
    assert seen[0]["past"].shape[1] == 25 and seen[0]["past_present"][:, -1].sum(1).max() > 1
    assert_allclose(report.table["value"], hik.evaluate(frozen, "kitchens-2s", demo, max_cases=2).table["value"])
    assert report.model == "vandal" and "synthetic" in report.caveats[0] and "derived" in report.caveats[1]


@pytest.mark.parametrize(
    ("change", "samples", "cause"),
    [
        (lambda future: future[:, :, 0], 1, r"must be \(1, 25, 2, 29, 3\)"),
        (lambda future: future[:, :1], 1, "shape"),
        (lambda future: future, 3, "sample axis"),
        (lambda future: None, 1, "NoneType"),
        (lambda future: future / 0, 1, "NaN or infinity for person 2 at frame 100 of kitchen_D"),
    ],
)
def test_bad_output_is_refused(change, samples, cause):
    with pytest.raises(hik.HikError, match=cause):
        data = kitchens([("sink", 2, 100)])
        hik.evaluate(
            lambda batch, predict, **_: change(frozen(batch, predict)), "kitchens-short", data, samples=samples
        )


def test_errors_are_averaged_over_samples():
    def two(batch, predict, samples, seed):
        return torch.stack([UNTRAINED[name](batch, predict) for name in ("zero-velocity", "constant-velocity")], 1)

    report = hik.evaluate(two, "kitchens-short", kitchens([("sink", 2, 100)]), samples=2)
    assert report.value("mpjpe_at", "sink", 600) == pytest.approx(15 * drift(2) / 2, 1e-3)


def test_untrained_forecasters_use_only_frames_with_the_person_in_them():
    past = torch.tensor([[1.0, 2, 3, 4, 6, 0], [0, 0, 0, 0, 0, 7], [0] * 6]).T[None, :, :, None]
    batch = {"past": past, "past_present": past[..., 0] > 0}
    ends = {name: model(batch, 2)[0, -1, :, 0].tolist() for name, model in UNTRAINED.items()}
    assert ends == {"zero-velocity": [6, 7, 0], "constant-velocity": [12, 7, 0], "running-mean": [3.75, 7, 0]}
    assert frozen(batch, 2, samples=4).shape == (1, 4, 2, 3, 1)


def test_a_missing_case_list_gives_the_command_and_derived_cases_are_labelled(small_archive):
    data = hik.convert("kitchens", small_archive)
    with pytest.raises(hik.HikError, match="hik download kitchens --cases-only"):
        hik.evaluate(frozen, "kitchens-short", data)
    frames = []

    def recording(batch, predict, **_):
        frames.extend(batch["frame"].tolist())
        return frozen(batch, predict)

    report = hik.evaluate(recording, "kitchens-short", data, derive_cases=True, actions="walking")
    assert sorted(frames) == [start + 11 for start in data["kitchen_D"].events("walking")["start"] if start < 389]
    assert not report.comparable and "Not comparable" in str(report)


def test_long_forecasts_are_compared_with_motion_in_the_persons_own_body(small_archive, tmp_path):
    data, options = hik.convert("kitchens", small_archive), {"derive_cases": True, "predict": 50}
    scene = data["kitchen_D"]

    def oracle(batch, predict, **_):
        future = frozen(batch, predict).numpy()
        for i, (frame, person) in enumerate(zip(batch["frame"].tolist(), batch["person_id"][:, 0].tolist())):
            clip = scene.clip(frame, frame + predict)
            joints = clip.joints[:, clip.person_ids.tolist().index(person)]
            future[i, :, 0] = hik.motion.normalize(joints, batch["origin"][i], batch["heading"][i])
        return future

    true = hik.evaluate(oracle, "kitchens-long", data, **options)
    assert true.value("ndms_at", "walking", 40) > 0.95 and true.value("path_error_at", "walking") < 0.01
    assert true.value("foot_skating", "walking") == pytest.approx(true.value("foot_skating_true", "walking"), abs=0.1)
    still = hik.evaluate(frozen, "kitchens-long", data, **options)
    assert still.value("umwr_of_second", "walking", 2000) == pytest.approx(1 / 25, abs=0.01)
    assert still.value("ndms_at", "walking", 1000) < still.value("ndms_up_to", "walking", 1000) < 0.6
    assert "bone lengths" not in str(still)
    shutil.copytree(small_archive, tmp_path / "bare", ignore=shutil.ignore_patterns("body_models"))
    bare = hik.convert("kitchens", tmp_path / "bare", name="bare")
    assert "bone lengths" in hik.evaluate(frozen, "kitchens-long", bare, **options).caveats[-1]
    given = hik.evaluate(frozen, "kitchens-long", bare, body_model=small_archive / "body_models", **options)
    assert_allclose(given.table["value"], still.table["value"])


@pytest.mark.parametrize("with_model", [True, False])
def test_a_persons_database_has_their_bones_throughout(small_archive, with_model):
    from hik.protocols.scoring.ndms_databases import Reshaper

    data = hik.convert("kitchens", small_archive)
    tracks = data["kitchen_D"].tracks
    body = Reshaper(data.body_model if with_model else None, data["kitchen_D"], tracks[0].person_id)
    sequences = [body.posed([(track, slice(None))]) for track in tracks]
    thighs = [
        [np.linalg.norm(own[0, 1] - own[0, 4]) for own in part] for part in (sequences, [t.joints for t in tracks])
    ]
    assert np.ptp(thighs[0]) < 1e-5 < np.ptp(thighs[1]) and (sequences[0] == tracks[0].joints).all()


def test_windows_skips_joints_that_were_derived_or_filled_in():
    valid, measured = np.ones((100, 29), bool), np.arange(29) < 3
    valid[:, 2] = False
    scenes = (
        made_up.scene("a", [made_up.track(1, 0, 100, valid=valid)], splits=["test"]),
        made_up.scene("b", [(2, 0, 100)], splits=["train"]),
    )
    report = hik.evaluate(frozen, "windows", made_up.dataset(*scenes, measured=measured), predict=10, stride=20)
    speeds = np.linalg.norm(np.diff(made_up.joints_at(1, [0, 1]), axis=0)[0], axis=-1)
    assert report.value("mpjpe_at") == pytest.approx(10_000 * speeds[:2].mean(), 1e-4)
    assert set(report.table["cases"]) == {3}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"protocol": "kitchen-short"}, "Did you mean 'kitchens-short'"),
        ({"forecaster": "simlpe"}, "hik train"),
        ({"protocol": "h36m-angles"}, "hik convert h36m"),
        ({"protocol": "haggling"}, "3 people"),
        ({"clips": 8}, "no use for clips"),
        ({"max_cases": 0}, "1 or more"),
        ({"actions": "dancing"}, "walking"),
        ({"metrics": "ndsm"}, "ndms"),
    ],
)
def test_wrong_requests_say_what_to_do(demo, arguments, cause):
    with pytest.raises(hik.HikError, match=cause):
        hik.evaluate(**{"forecaster": frozen, "protocol": "kitchens-short", "data": demo} | arguments)


def test_published_rows_are_in_our_units():
    report = hik.evaluate(frozen, "kitchens-short", kitchens([("sitting_down", 2, 100)]))
    assert "published)" not in str(report)
    unpadded = " ".join(report.to_markdown(published=True).split())
    assert "| sitting_down | MRT (published) | 38.0 | 97.0 | 142.0 |" in unpadded
    assert r"sitting\_down & MRT (published) & 38.0 & 97.0 & 142.0" in report.to_latex(published=True)
    table = pd.read_csv(io.StringIO(report.to_csv(published=True))).query("model == 'MRT'")
    assert table[["horizon_ms", "value", "unit"]].to_numpy().tolist() == [
        [200, 38, "mm"],
        [600, 97, "mm"],
        [1000, 142, "mm"],
    ]
    counts = {name: len(replace(report, protocol=name).published) for name in protocols.names()}
    assert [name for name, count in counts.items() if not count] == [
        "cmu-angles",
        "cmu-multi",
        "somof",
        "hoim3",
        "windows",
    ]


def test_the_command(cli, demo_home, tmp_path):
    command = "evaluate", "running-mean", "--protocol", "windows", "--data", "demo", "--max-cases", 4
    status, out, _ = cli(*command, "--metrics", "ndms,plausibility", "--csv", tmp_path / "out.csv")
    table = pd.read_csv(tmp_path / "out.csv")
    assert status == 0 and f"{table['value'][0]:.1f}" in out
    assert {"mpjpe_at", "ndms_at", "penetration"} < set(table["metric"]) and not table["comparable"].any()
    status, _, error = cli(*command, "--csv", tmp_path / "out.csv")
    assert status == 1 and "--overwrite" in error
    assert cli(*command, "--format", "latex")[1].startswith(r"\begin{table}")
    listed = "".join(cli("evaluate", "--help")[1].split())
    assert all(name in listed for name in [*protocols.names(), *protocols.FLOORS])


def test_untrained_forecasters_need_neither_torch_nor_the_baselines(demo_home):
    code = "import hik, sys; hik.evaluate('zero-velocity', 'kitchens-short', 'demo'); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "pandas" in modules and not {"torch", "hik.baselines"} & set(modules)
