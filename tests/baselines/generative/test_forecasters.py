import numpy as np
import pytest
import torch

import hik
from hik.baselines import Step, load, train
from hik.baselines.generative.diffusion import Diffusion, DiffusionConfig
from hik.baselines.generative.intention_rnn import Truth
from hik.baselines.generative.intentions import POSTURES, MotionClusters, posture_labels, segments
from hik.baselines.training.model import find_model, terms
from hik.errors import ArgumentError
from hik.protocols import get
from tests.baselines.generative.games import made_up_game

GROUP_MODELS = [
    ("social-diffusion", {"aggregation": "mean"}),
    ("social-diffusion", {"aggregation": "attention"}),
    ("social-diffusion", {"conditioning": "replaced", "root": "places", "sampler": "ddpm", "causal": True}),
    ("scene-diffusion", {}),
    ("sast", {}),
    ("social-diffusion", {"offsets": True}),
]


def of_persons(batch, slots):
    timed = {key: value[:, :, slots] for key, value in batch.items() if key.startswith(("past", "future"))}
    return batch | timed | {"person_id": batch["person_id"][:, slots]}


def moved(batch, slot):
    past = batch["past"].clone()
    past[:, :, slot, :, 0] += 1
    return batch | {"past": past}


def differ(a, b):
    return (a - b).abs().max() > 2e-5


@pytest.mark.parametrize(("name", "settings"), GROUP_MODELS)
def test_reordering_or_padding_people_changes_nothing_and_moving_a_neighbour_does(untrained, crowd, name, settings):
    model, three = untrained(name, **settings), of_persons(crowd, [0, 1, 2])
    future = model(three, 8)
    torch.testing.assert_close(model(of_persons(crowd, [2, 0, 1]), 8), future[:, :, [2, 0, 1]], atol=1e-4, rtol=0)
    padded = of_persons(crowd, [0, 1, 2, 3])
    padded["past_present"][:, :, 3] = False
    torch.testing.assert_close(model(padded, 8)[:, :, :3], future, atol=1e-4, rtol=0)
    assert (model(moved(three, 1), 8) - future)[:, :, 0].abs().max() > 1e-3


@pytest.mark.parametrize(
    ("name", "settings"), [("social-diffusion", {"aggregation": "none"}), ("scene-diffusion", {"social": False})]
)
def test_without_social_context_a_neighbour_does_not_matter(untrained, crowd, name, settings):
    model = untrained(name, **settings)
    assert not differ(model(moved(crowd, 1), 8)[:, :, 0], model(crowd, 8)[:, :, 0])


def test_social_diffusion_runs_on_seven_people_after_training_on_three(demo, crowd, home, tmp_path):
    model = train("social-diffusion", made_up_game(demo, home), out=tmp_path, preset="tiny", steps=2, quiet=True)
    seven = moved(of_persons(crowd, [0, 1, 2, 3, 4, 0, 1]), [5, 6]) | {"person_id": torch.arange(7)[None]}
    future = model(seven, 301)
    assert future.shape == (1, 301, 7, 29, 3) and future.isfinite().all()
    assert (future[:, 0] - seven["past"][:, -1])[..., 0, :2].abs().max() < 0.2


@pytest.mark.parametrize("name", ["social-diffusion", "scene-diffusion", "sast", "intention-rnn"])
def test_the_loss_ignores_what_was_not_recorded(untrained, crowd, name):
    model, batch = untrained(name, facts={"postures": None}), of_persons(crowd, [0, 1, 2])
    batch["future_valid"][:, 5:9, :, 20] = batch["future_valid"][:, 12:] = batch["future_present"][:, 12:] = False
    if name == "intention-rnn":
        batch = {key: value for key, value in of_persons(batch, 0).items() if "present" not in key}

    def loss(where):
        torch.manual_seed(0)
        return terms(model.loss(batch | {"future": batch["future"] + where[..., None]}, Step()))["loss"]

    plain = loss(torch.zeros_like(batch["future_valid"]))
    assert loss(~batch["future_valid"]) == plain != loss(batch["future_valid"])


@pytest.mark.parametrize("name", ["scene-diffusion", "sast"])
def test_a_model_of_the_scene_runs_without_any_furniture(untrained, crowd, name):
    model = untrained(name)
    bare = crowd | {key: value[:, :0] for key, value in crowd.items() if key.startswith("object")}
    assert model(bare, 8).isfinite().all()


def test_guidance_keeps_even_a_random_walk_out_of_furniture_and_scene_off_needs_none(untrained, crowd):
    def deepest(**settings):
        model = untrained("scene-diffusion", **settings)
        model.scale[:3], model.centre[1] = 0.03, 0.15  # brisk steps forward
        batch = crowd if model.config.scene else {k: v for k, v in crowd.items() if not k.startswith("object")}
        axis = model(batch, 200)[..., 1:3, :].mean(-2) * torch.tensor([1, 1, 0]) + torch.tensor([0, 0, 0.4])
        return hik.geometry.Geometry.from_batch(crowd, 0).select(exclude=["sittable"]).signed_distance(axis).min()

    assert deepest(scene=False) < 0 < deepest()


@pytest.mark.parametrize(("name", "count"), [("social-diffusion", 11_075_677), ("sast", 15_458_314)])
def test_the_paper_preset_has_the_published_number_of_parameters(untrained, name, count):
    with torch.device("meta"):
        assert sum(parameter.numel() for parameter in untrained(name, "paper").parameters()) == count


def test_a_context_that_was_off_in_training_cannot_be_switched_on(demo, tmp_path):
    train("scene-diffusion", demo, out=tmp_path, preset="tiny", steps=1, validation=0, scene=False, quiet=True)
    assert not load(tmp_path, social=False).config.social
    with pytest.raises(hik.HikError, match="trained with scene=false"):
        load(tmp_path, scene=True)


def test_a_cycle_of_pose_clusters_is_one_segment():
    ids = torch.tensor([[0] * 5 + [1, 2, 3] * 4 + [4] * 5])
    found = segments(torch.nn.functional.one_hot(ids).float(), reach=3)
    assert found[0].tolist() == [0] * 5 + [1] * 12 + [2] * 5


def test_clustering_gives_a_cycle_one_label_and_a_rest_another():
    angles = torch.arange(24) * np.pi / 2
    poses = torch.cat([torch.stack([angles.cos(), angles.sin()], -1).round(), torch.full((24, 2), 5.0)])[None]
    clusters = MotionClusters(2, clusters=5, labels=2, reach=4)
    clusters.fit(poses)
    labels = clusters(poses)[0].tolist()
    assert labels == [labels[0]] * 24 + [1 - labels[0]] * 24


def test_a_change_of_posture_wins_over_the_posture():
    rows = [["sitting", "standing up"], ["walking"], []]
    labels = posture_labels(torch.tensor([[name in row for name in POSTURES] for row in rows]))
    assert [POSTURES[label] for label in labels] == ["standing up", "walking", "standing"]


def test_intentions_come_from_clusters_where_postures_are_not_annotated(demo, home, tmp_path):
    game, cheap = made_up_game(demo, home), {"preset": "tiny", "steps": 1, "quiet": True, "validation": 0}
    assert train("intention-rnn", game, out=tmp_path / "a", **cheap).clusters is not None
    with pytest.raises(hik.HikError, match="Set labels to clusters"):
        train("intention-rnn", game, out=tmp_path / "b", labels="postures", **cheap)


def test_the_thesis_intention_rnn_has_none_of_our_additions(untrained, crowd):
    model = untrained("intention-rnn", "paper", {"postures": None}, width=8, observe=9, predict=16, judged=8)
    sizes = (
        model.pose.encoder.input_size,
        model.pose.read_out.out_features,
        model.pose_discriminator.layers[0].in_features / 8,
    )
    assert sizes == (model.channels,) * 3 and not model.pose_discriminator.noise
    batch = {key: value for key, value in of_persons(crowd, 0).items() if "present" not in key}
    assert all(terms(loss)["loss"].isfinite() for _, loss in model.updates(batch, Step()))


def test_social_diffusion_puts_the_past_in_noised_or_clean(untrained, crowd):
    def is_clean(**settings):
        model, seen = untrained("social-diffusion", conditioning="replaced", **settings), []
        model.unet.project.register_forward_hook(lambda _, given, __: seen.append(given[0]))
        model(crowd, 2)
        return torch.allclose(seen[0][:, :, :5], model.encode(crowd).features[:, :, :5], atol=1e-5)

    assert is_clean(clean_past=True) and not is_clean()


def test_with_offsets_a_network_that_is_sure_of_none_holds_the_last_pose(untrained, crowd):
    def sure(*given):
        offsets, gates = decode(*given).chunk(2, -1)
        return torch.cat([0 * offsets, 0 * gates - 20], -1)

    model = untrained("social-diffusion", offsets=True)
    decode, model.unet.decode = model.unet.decode, sure
    change = model(crowd, 16)[:, -1, ..., 2] - crowd["past"][:, -1, ..., 2]
    assert change[crowd["past_present"][:, -1]].abs().max() < 1e-5


def test_the_samples_of_a_predicted_gaussian_have_its_mean_and_deviation():
    torch.manual_seed(0)
    diffusion, prior = Diffusion(DiffusionConfig(sampling_steps=500)), torch.ones(4000, 1)
    output = torch.tensor([3.0, 0.0]).expand(4000, 2)  # a deviation of a half, and an offset of three deviations
    drawn = diffusion.sample(lambda x, level: diffusion.denoised(x, level, prior, output), lambda: torch.randn(4000, 1))
    assert (drawn.mean(), drawn.std()) == pytest.approx((2.5, 0.5), abs=0.03)


def test_offsets_are_refused_without_the_last_pose(untrained):
    with pytest.raises(ArgumentError, match="conditioning=given"):
        untrained("social-diffusion", offsets=True, conditioning="replaced")


def test_intention_rnn_learns_from_the_nearest_of_its_samples(untrained):
    model = untrained("intention-rnn", facts={"postures": None}, best_of=5)
    past, truth = torch.randn(6, 3, model.channels), torch.randn(6, 4, model.channels)
    decoded = []
    model.pose.register_forward_hook(lambda _, __, poses: decoded.append(poses))
    chosen = model._generate(past, 4, Truth(truth, torch.ones_like(truth).bool()))[1]
    samples = decoded[0].unflatten(0, (5, 6))
    nearest = (samples - truth).unflatten(-1, (-1, 3)).norm(dim=-1).sum((2, 3)).argmin(0)
    assert len(set(nearest.tolist())) > 1
    torch.testing.assert_close(chosen, samples[nearest, range(6)])


@pytest.mark.parametrize(("protocol", "predict"), [("mupots", 48), ("kitchens-long", 112)])
def test_a_far_shorter_protocol_is_trained_for_at_its_own_horizon(protocol, predict):
    kind = find_model("social-diffusion")[1]
    preset = kind.configure("laptop")
    assert kind.protocol_settings(preset, get(protocol)).get("predict", preset.predict) == predict


def test_the_pose_network_looks_ahead_by_gamma_frames(untrained):
    model = untrained("intention-rnn", facts={"postures": None}, keyframe=1, look_ahead=4)
    given, intentions = (torch.randn(1, model.config.width), torch.randn(1, model.channels)), torch.zeros(2, 1, 13, 8)
    intentions[1, :, 8] = 1
    plain, changed = (model.pose(*given, one, torch.ones(1, model.config.noise)) for one in intentions)
    assert (plain != changed).any(-1)[0].tolist() == [False] * 5 + [True] * 5


@pytest.mark.parametrize(("representation", "shape"), [("h36m-angles", [99]), ("dlow", [16, 3])])
def test_intention_rnn_takes_the_representations_of_its_papers_protocols(untrained, representation, shape):
    facts = {"postures": None, "representation": representation, "shape": shape}
    facts["measured"] = [False] + [True] * (shape[0] - 1)
    model = untrained("intention-rnn", facts=facts, representation=representation)
    batch = {"past": torch.randn(2, 9, *shape), "future": torch.randn(2, 16, *shape)}
    future = model(batch, 7)
    assert (
        future.shape == (2, 7, *shape)
        and model.loss(batch | {"measured": torch.tensor([model.facts["measured"]] * 2)}, Step())["loss"].isfinite()
    )
    torch.testing.assert_close(future[:, -1, 0], batch["past"][:, -1, 0])
