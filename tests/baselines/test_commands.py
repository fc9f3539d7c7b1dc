import json
import tomllib

import numpy as np
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from hik import forecasts, registry
from hik.baselines import load
from hik.baselines.forecasting.simlpe import Simlpe
from hik.baselines.training.config import read_settings
from tests import made_up
from tests.baselines.toys import walkers

TINY = ("--preset", "tiny", "--steps", 2, "--validations", 1, "--device", "cpu")


def test_train_evaluate_forecast_and_plot(cli, demo_home, tmp_path):
    run, saved = tmp_path / "run", tmp_path / "forecasts.npz"
    code, out, err = cli("train", "simlpe", "--data", "demo", "--protocol", "kitchens-short", "--out", run, *TINY)
    assert code == 0 and str(run) in out and "validation" in err
    assert (run / "loss.png").read_bytes().startswith(b"\x89PNG")
    assert [event.step for event in EventAccumulator(str(run / "tensorboard")).Reload().Scalars("main/loss")] == [2]
    training = json.loads((run / "config.json").read_text())["training"]
    assert (training["scenes"], training["synthetic"]) == ([3], True)

    code, out, _ = cli("evaluate", run, "--protocol", "kitchens-short", "--data", "demo", "--max-cases", 1)
    assert code == 0 and "simlpe" in out
    assert cli("forecast", run, "--data", "demo", "--cases", 2, "--predict", 12, "--out", saved)[0] == 0
    assert [(one.scene, one.model, one.joints.shape[:2]) for one in forecasts.load(saved)] == [
        ("demo_D", "simlpe", (1, 12))
    ] * 2
    assert "--overwrite" in cli("forecast", run, "--data", "demo", "--out", saved)[2]
    assert cli("plot", "demo", "--forecast", saved, "--out", tmp_path / "forecast.png")[0] == 0
    assert cli("train", "simlpe", "--out", run, "--resume", "--quiet")[0] == 0


def test_a_saved_forecast_is_in_the_frame_of_the_world(cli, tmp_path):
    walkers()
    arguments = "forecast", "constant-velocity", "--data", "made_up", "--predict", 5, "--out", tmp_path / "f.npz"
    assert cli(*arguments, "--frame", 60, "--frame", 200)[0] == 0
    for saved, frame in zip(forecasts.load(tmp_path / "f.npz"), (60, 200), strict=True):
        truth = np.stack([made_up.joints_at(person, range(frame, frame + 5)) for person in (0, 1)], 1)
        assert (saved.frame, saved.person_ids, saved.fps) == (frame, (0, 1), 25)
        np.testing.assert_allclose(saved.joints[0], truth, atol=1e-4)
    assert cli(*arguments, "--overwrite", "--frame", 60, "--person", 1)[0] == 0
    assert forecasts.load(tmp_path / "f.npz")[0].person_ids == (1,)
    assert "Person 4 is not" in cli(*arguments, "--overwrite", "--frame", 60, "--person", 4)[2]
    assert "0 to 199" in cli(*arguments, "--overwrite", "--frame", 900)[2]


def test_flags_come_on_top_of_the_file_and_that_on_top_of_the_preset(cli, tmp_path):
    walkers()
    (tmp_path / "my.toml").write_text('lr = 0.5\nblocks = 1\nbatch-size = 4\naugment = ["turn"]\nvalidation = 0\n')
    flags = "--lr", "1e-5", "--clip=2", "--set", "augment=mirror,noise", "--config", tmp_path / "my.toml", "--quiet"
    assert cli("train", "simlpe", "--data", "made_up", "--out", tmp_path / "run", *TINY, *flags)[0] == 0
    config = load(tmp_path / "run").config
    assert (config.lr, config.blocks, config.batch_size, config.clip) == (1e-5, 1, 4, 2)
    assert config.augment == ("mirror", "noise")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_settings_are_read_however_they_were_saved(tmp_path, encoding, end):
    (tmp_path / "my.toml").write_bytes(f"# für später{end}lr = 0.5{end}blocks = 3".encode(encoding))
    assert read_settings(tmp_path / "my.toml") == {"lr": 0.5, "blocks": 3}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["simple"], "Did you mean 'simlpe'"),
        (["simlpe", "--preset", "gpu"], "Known: paper, cpu, laptop, tiny"),
        (["simlpe", "--block", 3], "Did you mean 'blocks'"),
        (["simlpe", "--blocks", "2.5"], "blocks must be a whole number"),
        (["simlpe", "--lr", "nan"], "lr must be a number"),
        (["simlpe", "--minutes", 0], "minutes must be above 0"),
        (["simlpe", "--schedule", "wavy"], "one of constant, cosine"),
        (["simlpe", "--set", "lr"], "NAME=VALUE"),
        (["simlpe", "--config", "nowhere.toml"], "nowhere.toml cannot be read"),
        (["simlpe", "--device", "tpu"], "Unknown device"),
        (["simlpe", "--representation", "body"], "has no body parameters"),
        (["simlpe", "--protocol", "h36m-joints"], "needs 99 native_angles"),
        (["simlpe", "--protocol", "windows", "--representation", "native_joints"], "Leave out --representation"),
        (["simlpe", "--preset", "tiny"], "once validation data are cut"),
        (["ltd", "--width", 0], "width must be above 0"),
        (["ltd", "--dropout", 1], "dropout must be"),
        (["ltd", "--preset", "tiny", "--batch-size", 1], "Raise --batch-size"),
        (["mrt", "--representation", "body"], "mrt cannot be trained on body"),
        (["mhu", "--labels", "action"], "has no action labels"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_no_run(cli, tmp_path, arguments, words):
    walkers()
    code, _, err = cli("train", *arguments, "--data", "made_up", "--out", tmp_path / "run")
    assert code == 1 and words in err.splitlines()[-1]
    assert not (tmp_path / "run" / "config.json").exists()


def test_models_lists_them_all_and_prints_settings_that_train_reads(cli):
    listed = {line.split()[0] for line in cli("models")[1].splitlines() if line.startswith("  ")}
    assert listed == {
        *registry.names("models"),
        "zero-velocity",
        "constant-velocity",
        "running-mean",
        "nearest-neighbour",
    }
    assert "\n# - Weights are chosen on S11" in cli("models", "pgbig")[1]
    printed = tomllib.loads(cli("models", "simlpe", "--preset", "cpu")[1])
    assert Simlpe.configure(**printed) == Simlpe.configure("cpu")
