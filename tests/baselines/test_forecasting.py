"""The deterministic forecasters against their papers."""

import numpy as np
import pytest
import scipy.fft
import torch
from hypothesis import given
from hypothesis import strategies as st

import hik
from hik import motion
from hik.baselines import Step, load
from hik.baselines.blocks.dct import Dct
from hik.baselines.blocks.frames import fill_absent
from hik.baselines.blocks.kinematics import reposed
from hik.baselines.blocks.rollout import roll_out
from hik.baselines.forecasting.pgbig import smoothed
from hik.baselines.forecasting.recurrent.mhu import gram_loss
from hik.baselines.training.data import hold_out
from hik.baselines.training.model import find_model
from hik.errors import ArgumentError, NotFoundError
from hik.skeleton import COMMON, h36m
from tests import made_up
from tests.baselines.toys import quickly, walkers

TINY = {"preset": "tiny", "steps": 2, "validations": 1, "validation_size": 4}


def built(name, shape=(29, 3), preset="paper", facts=(), **settings):
    kind = find_model(name)[1]
    form = "joints" if shape == (29, 3) else "native_joints" if len(shape) == 2 else "native_angles"
    known = {"representation": form, "shape": list(shape), "measured": [True] * shape[0], **dict(facts)}
    torch.manual_seed(0)
    return kind(kind.configure(preset, representation=form, **settings), known).eval()


@pytest.mark.parametrize(
    ("name", "shape", "settings", "count"),
    [
        ("simlpe", (22, 3), {}, 137_580),
        ("simlpe", (29, 3), {}, 146_064),
        ("ltd", (22, 3), {"coefficients": 35}, 2_555_275),
        ("ltd", (29, 3), {"coefficients": 35}, 2_907_613),
        ("hisrep", (22, 3), {}, 3_415_952),
        ("hisrep", (29, 3), {}, 3_832_802),
        ("pgbig", (22, 3), {}, 1_449_116),
        ("pgbig", (29, 3), {}, 1_871_076),
        ("ses-gcn", (22, 3), {}, 70_036),
        ("ses-gcn", (29, 3), {}, 91_386),
        ("ses-gcn", (29, 3), {"observe": 50}, 616_586),
        ("mrt", (15, 3), {}, 5_802_157),
        ("mrt", (29, 3), {"chunk": 25}, 6_474_967),
        ("res-gru", (54,), {"facts": {"labels": ["action"] * 15}}, 3_431_493 + 3_072),  # torch has two sets of biases
        ("lstm-3lr", (54,), {"skips": False}, pytest.approx(20.3e6, rel=0.005)),
        ("erd", (54,), {"skips": False}, pytest.approx(14.8e6, rel=0.005)),
    ],
)
def test_parameter_counts_are_the_official_ones(name, shape, settings, count):
    with torch.device("meta"):
        model = built(name, shape, **settings)
    assert sum(parameter.numel() for parameter in getattr(model, "generator", model).parameters()) == count


@given(st.integers(1, 300))
def test_the_dct_is_scipys(length):
    frames = torch.from_numpy(np.random.default_rng(length).normal(size=(2, length))).float()
    np.testing.assert_allclose(Dct(length)(frames), scipy.fft.dct(frames.numpy(), norm="ortho"), atol=1e-5)
    torch.testing.assert_close(Dct(length).inverse(Dct(length)(frames)), frames, atol=1e-5, rtol=0)


def test_absent_frames_repeat_a_present_one():
    present = torch.tensor([[False, True, False, False, True, False]])
    assert fill_absent(torch.arange(6)[None], present).tolist() == [[1, 1, 1, 1, 4, 4]]


def test_a_history_slides_or_grows():
    def two_counts(past):
        return past.new_full((1, 2), past.shape[1])

    assert roll_out(two_counts, torch.zeros(1, 4), 5).tolist() == [[4, 4, 6, 6, 8]]
    assert roll_out(two_counts, torch.zeros(1, 4), 5, history=3).tolist() == [[3] * 5]


def test_an_untrained_simlpe_repeats_the_last_pose():
    past = torch.randn(2, 50, 29, 3)
    torch.testing.assert_close(
        built("simlpe")({"past": past}, 25), past[:, -1:].expand(-1, 25, -1, -1), atol=1e-4, rtol=0
    )


def test_hisrep_averages_the_windows_of_the_past_by_their_plain_scores():
    model, past = built("hisrep", (5, 3), blocks=0, attention_width=16), torch.randn(2, 50, 15)
    windows = past.unfold(1, 20, 1)  # (B, 31, D, 20)
    keys = model.keys(windows[..., :10].flatten(0, 1)).view(2, 31, 16)
    scores = (keys @ model.queries(past[:, -10:].mT))[..., None] + 1e-15
    torch.testing.assert_close(model.attended(past), (scores * windows).sum(1) / scores.sum(1))


def test_pgbig_smooths_only_the_future():
    sequence = torch.tensor([9.0, 7, 2, 4, 100, 9]).view(1, 6, 1)
    assert smoothed(sequence, sequence != 100, observed=2).flatten().tolist() == [9, 7, 2, 3, 3, 5]


def test_the_gram_loss_is_that_of_the_matrices():
    def grams(poses):
        pairs = torch.cat([poses[:, 1:], poses[:, :-1]], -1)
        return pairs[..., None] * pairs[..., None, :]

    predicted, truth = torch.randn(2, 3, 5, 7, generator=torch.manual_seed(0))
    torch.testing.assert_close(gram_loss(predicted, truth), (grams(predicted) - grams(truth)).square().mean())


@pytest.mark.parametrize(
    ("shape", "predict", "count"), [((22, 3), 25, 30), ((22, 3), 10, 15), ((48,), 25, 35), ((48,), 10, 20)]
)
def test_ltd_has_its_papers_coefficients(shape, predict, count):
    assert len(built("ltd", shape, predict=predict, blocks=0).dct.matrix) == count


@pytest.mark.parametrize(("name", "setting", "factor"), [("hisrep", "sum_angles", 6), ("lstm-3lr", "sum_frames", 5)])
def test_the_papers_sum_where_we_could_average(name, setting, factor):
    models = [built(name, (6,), "tiny", **{setting: value}) for value in (True, False)]
    batch = {"past": torch.randn(2, models[0].observe, 6), "future": torch.randn(2, models[0].config.predict, 6)}
    summed, averaged = (model.loss(batch | {"measured": torch.ones(2, 6).bool()}, Step()) for model in models)
    assert (summed / averaged).item() == pytest.approx(factor) and getattr(models[0].configure(), setting)


def test_martinez_models_the_root_and_draws_takes_evenly(tmp_path):
    def scene(name, frames):
        angles = np.random.default_rng(0).normal(size=(frames, 99)) * (np.arange(99) < 10)
        return made_up.scene(name, [made_up.track(0, 0, frames, native_angles=angles)], subject="S1")

    data = made_up.dataset(scene("short", 30), scene("long", 300), native_angle_names=h36m.ANGLE_NAMES)
    settings = {"protocol": "h36m-angles", "width": 4, "observe": 4, "steps": 1}
    model = quickly("res-gru", data, tmp_path / "paper", **settings)
    assert (model.channels, quickly("res-gru", data, tmp_path / "plain", root=False, **settings).channels) == (10, 4)
    windows = model.examples(hold_out((data,), model.config)[0], "main")
    assert np.bincount(windows.places().scene).tolist() == [287, 287]
    batch = windows.batch([0])
    assert model.loss(batch | {"future": batch["future"] + (torch.arange(99) < 6)}, Step()) > model.loss(batch, Step())


@pytest.mark.parametrize(
    ("name", "protocol"),
    [("ltd", "h36m-angles"), ("ses-gcn", "h36m-joints"), ("mrt", "h36m-joints"), ("intention-rnn", "h36m-long")],
)
def test_a_laptop_preset_trains_under_a_protocol_that_lacks_some_augmentations(name, protocol, tmp_path):
    angles = np.random.default_rng(0).normal(0, 0.3, (140, 99))
    scene = made_up.scene("take", [made_up.track(0, 0, 140, native_angles=angles)], subject="S1")
    data = made_up.dataset(scene, native_angle_names=h36m.ANGLE_NAMES)
    model = quickly(name, data, tmp_path, preset="laptop", protocol=protocol, steps=2, batch_size=2, validation=0)
    assert ("mirror" in model.config.augment) == (protocol == "h36m-joints")
    assert getattr(model.config, "y_up", False) == (name == "ses-gcn")


def test_mrt_without_company_forecasts_each_person_alone(tmp_path):
    data = walkers()
    model = quickly("mrt", data, tmp_path, social=False, objective="positions", **TINY)
    batch = hik.Windows(data, 6, 4, persons="all").batch([50])
    moved = batch["past"] + torch.tensor([0.0, 1.0])[:, None, None] * torch.tensor([1, 1, 0])
    torch.testing.assert_close(
        model(batch | {"past": moved}, 5) - moved[:, -1:], model(batch, 5) - batch["past"][:, -1:]
    )


def test_the_student_of_ses_gcn_starts_afresh_on_the_strong_edges_of_the_teacher():
    model = built("ses-gcn", preset="tiny")
    layer = model.network.encoder[0]
    teacher = layer.joints.detach().clone()
    model.begin("student")
    assert torch.equal(layer.joint_mask, teacher.abs() > np.arctanh(0.03)) and not torch.equal(layer.joints, teacher)
    model.one_pass(torch.randn(2, 10, 87)).sum().backward()
    assert layer.joints.grad.any() and not layer.joints.grad[~layer.joint_mask].any()


def test_mrt_sees_the_others_but_not_the_padding_and_trains_its_discriminator_every_second_step():
    model, batch = built("mrt", preset="tiny"), hik.Windows(walkers(), 6, 4, persons="all").batch([0, 50])
    future, moved = model(batch, 4)[:, :, 0], batch["past"] + torch.tensor([0.0, 1.0])[:, None, None]
    assert not torch.allclose(model(batch | {"past": moved}, 4)[:, :, 0], future, atol=1e-4)
    padded = {"past": torch.cat([batch["past"], moved], 2)}
    padded["past_present"] = torch.cat([batch["past_present"], ~batch["past_present"]], 2)
    torch.testing.assert_close(model(padded, 4)[:, :, 0], future)
    assert [[name for name, _ in model.updates(batch, Step(n))] for n in (0, 1)] == [
        ["main", "discriminator"],
        ["main"],
    ]


def test_the_noise_of_erd_rises_with_the_run():
    model, batch = built("lstm-3lr", preset="tiny"), hik.Windows(walkers(), 4, 2).batch(range(300))
    seen = []
    model.encoder.register_forward_hook(lambda _, given, __: seen.append(given[0][:, :4] - batch["past"].flatten(2)))
    for progress in (0.0, 0.11, 0.9):
        model.loss(batch, Step(0, progress))
    assert [noise.std().item() for noise in seen] == pytest.approx([0, 0.1, 0.7], abs=0.01)


def test_an_offset_displaces_a_whole_sequence_of_erd_and_its_target():
    model, batch = built("lstm-3lr", preset="tiny", offset=0.5).train(), hik.Windows(walkers(), 4, 2).batch(range(300))
    seen = []

    def standing_still(poses, states):
        seen.append(poses - model.sequence(batch)[0][:, :-1])
        states.clear()
        return poses

    model.next_poses = standing_still
    torch.testing.assert_close(model.loss(batch, Step()), model.eval().loss(batch, Step()))
    assert seen[0].std().item() == pytest.approx(0.5, abs=0.02) and seen[0].std(1).max() < 1e-5
    assert not seen[1].any()


@pytest.mark.parametrize("cell", ["gru", "lstm"])
@pytest.mark.parametrize("future_input", ["repeat", "zero"])
def test_a_residual_network_that_adds_nothing_gives_its_input(cell, future_input):
    model, past = built("simple-residual", (6,), "tiny", cell=cell, future_input=future_input), torch.randn(2, 4, 6)
    for parameter in model.decoder.parameters():
        torch.nn.init.zeros_(parameter)
    assert model.cell.mode == cell.upper()
    torch.testing.assert_close(model({"past": past}, 7), past[:, -1:].expand(-1, 7, -1) * (future_input == "repeat"))


def test_a_model_of_one_person_forecasts_each_of_a_group_wherever_they_stand():
    model, data = built("ltd", preset="tiny"), walkers()
    group = hik.Windows(data, 30, 1, persons="all", normalize=False).batch([7])
    alone = hik.Windows(data, 10, 1, cases=[("hall", 1, 37)]).batch([0])
    expected = motion.denormalize(model(alone, 12), alone["origin"], alone["heading"])
    np.testing.assert_allclose(model(group, 12)[:, :, 1], expected, atol=1e-3)
    with pytest.raises(ArgumentError, match=r"\(B, T, \[P,\] 29, 3\), not \(1, 10, 99\)"):
        model({"past": torch.zeros(1, 10, 99)}, 1)


def test_joints_that_the_data_lack_are_carried_along(tmp_path):
    measured = np.arange(29) != COMMON.index("jaw")
    data = walkers(measured=measured)
    model, batch = quickly("ltd", data, tmp_path, **TINY), hik.Windows(data, 10, 1).batch([3])
    about_turn = batch["past"][:, -1:] * torch.tensor([-1, -1, 1]) + 2
    model.future = lambda past, predict, batch: about_turn[:, :, measured].flatten(2)
    assert model.channels == 84
    torch.testing.assert_close(model(batch, 1), about_turn)


def test_rotations_give_the_joints_of_the_body_model(demo):
    batch = hik.Windows(demo, 1, 25, fields=["body"]).batch([100, 40_000, 90_000])
    joints = reposed(batch["past"][:, 0], batch["past_body"][:, 0], batch["future_body"])
    torch.testing.assert_close(joints[:, :, :24], batch["future"][:, :, :24], atol=1e-3, rtol=0)


@pytest.mark.parametrize("name", ["simlpe", "pgbig", "res-gru"])
def test_a_model_of_body_parameters_keeps_the_bones_under_a_protocol_of_joints(name, demo, tmp_path):
    model = quickly(name, demo, tmp_path, protocol="kitchens-short", representation="body", **TINY)
    batch = hik.Windows(demo, persons="context", fields=model.fields).batch([5000])
    future = load(tmp_path)(batch, 25)[0, :, 0].numpy()
    assert model.channels == 69
    np.testing.assert_allclose(
        motion.bone_lengths(future) - motion.bone_lengths(batch["past"][0, -1, 0].numpy()), 0, atol=1e-4
    )


@pytest.fixture
def angles():
    """Two actions. The first angle is constant; the second rises in one action and falls in the other."""

    def scene(action, sign):
        values = np.stack([np.ones(200), sign * np.arange(200) % 20 / 20, np.sin(np.arange(200))], 1)
        return made_up.scene(action, [made_up.track(0, 0, 200, native_angles=values)], action=action)

    return made_up.dataset(scene("rise", 1), scene("fall", -1), native_angle_names=["a", "b", "c"])


@pytest.mark.parametrize("name", ["ltd", "hisrep", "ses-gcn", "mrt", "erd", "composite-lstm"])
def test_native_angles_are_forecast_without_the_constant_ones(name, angles, tmp_path):
    model = quickly(name, angles, tmp_path, representation="native_angles", validation=0.2, **TINY)
    future = load(tmp_path)({"past": torch.full((2, 10, 3), 0.5)}, 7)
    assert model.channels == 2 and future.shape == (2, 7, 3)
    assert (future[..., 0] == 0.5).all() and (future[..., 1:] != 0.5).any()


@pytest.mark.parametrize("name", ["mhu", "res-gru"])
def test_another_label_transfers_the_motion(name, angles, tmp_path):
    settings = TINY | {"steps": 120, "observe": 1, "predict": 1, "batch_size": 64, "lr": 0.01, "validation": 0}
    quickly(name, angles, tmp_path, representation="native_angles", labels="action", **settings)
    batch = {"past": torch.tensor([1, 0.5, 0]).expand(1, 1, 3)}
    falling, rising = (load(tmp_path, transfer=action)(batch, 1) for action in ("fall", "rise"))
    assert not torch.allclose(falling, rising, atol=1e-3)
    assert torch.equal(load(tmp_path)(batch | {"action": torch.tensor([1])}, 1), rising)
    with pytest.raises(NotFoundError, match="Known: fall, rise"):
        load(tmp_path, transfer="fly")
    with pytest.raises(ArgumentError, match="needs the labels"):
        load(tmp_path)(batch, 1)


def test_simlpe_can_weigh_an_early_error_above_a_late_one():
    def loss(frame, early):
        future = torch.zeros(1, 4, 29, 3)
        future[:, frame, :, 0] = 1
        batch = {"past": torch.zeros(1, 50, 29, 3), "future": future, "measured": torch.ones(1, 29, dtype=torch.bool)}
        return built("simlpe", predict=4, blocks=1, early=early).loss(batch, None)["position"].item()

    assert loss(0, early=0) == pytest.approx(loss(3, early=0)) == pytest.approx(0.25, abs=1e-4)
    assert loss(0, early=1) == pytest.approx(4 * loss(3, early=1), abs=1e-4)
