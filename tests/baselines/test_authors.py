"""Seven networks against their authors' own outputs, losses and gradients, and the import of their checkpoints."""

import json
import pickle
import shutil

import numpy as np
import pytest
import torch

import hik
from hik.baselines import Step, import_weights, load
from hik.baselines.forecasting.authors.names import RENAMERS
from hik.baselines.training.model import find_model, terms
from hik.errors import ArgumentError, NotFoundError, SourceError
from hik.protocols import H36M_JOINTS
from hik.skeleton import COMMON, h36m
from tests import made_up

Z_UP = torch.tensor([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]])  # rows of points with y up, times this


def present(path):
    if not path.exists():
        pytest.skip(f"HIK_TEST_DATA has no {path.name}")
    return path


class Vectors:
    def __init__(self, real, name):
        with np.load(present(real / "forecasters" / f"{name}.npz")) as file:
            meta = json.loads(str(file["meta"]))
            self.arrays = {key: torch.from_numpy(file[key]) for key in file if key != "meta"}
        self.unit, self.settings = meta["units_per_metre"], meta["hik_settings"]
        self.past, self.future, self.output = (self.arrays[key] / self.unit for key in ("past", "future", "output"))

    def group(self, name):
        return {key.partition("/")[2]: value for key, value in self.arrays.items() if key.startswith(f"{name}/")}


def off_by(ours, theirs):
    return float((ours.detach() - theirs).norm() / theirs.norm())


@pytest.mark.parametrize("name", RENAMERS)
def test_the_paper_preset_has_the_authors_output_loss_and_gradients(real, name):
    given, kind = Vectors(real, name), find_model(name)[1]
    shape = list(given.past.shape[-1:] if name == "res-gru" else given.past.shape[-2:])
    facts = {"representation": "reference", "shape": shape, "measured": [True] * shape[0], "labels": list("abc")}
    quiet = {"discriminator_input_dropout": 0} if name == "mrt" else {}
    model = kind(kind.configure("paper", representation="native_joints", **given.settings, **quiet), facts)
    weights = dict(RENAMERS[name](given.group("weights")))
    for part in ("joint", "time"):
        for layer, mask in enumerate(given.arrays.get(f"{part}_masks", ())):
            weights[f"network.encoder.{layer}.{part}_mask"] = mask != 0
    missing, unexpected = model.load_state_dict(weights, strict=False)
    assert set(missing) <= {"centre", "spread"} and not unexpected
    batch = {"past": given.past, "future": given.future, "measured": torch.ones(len(given.past), shape[0]).bool()}
    batch |= {"action": given.arrays["action"]} if name == "res-gru" else {}
    for part in ("past", "future") if name == "mrt" else ():
        batch[f"{part}_present"] = torch.ones(batch[part].shape[:3]).bool()

    # These two forecasts move by far less than a pose's size, and the authors' gradients are as sensitive to rounding.
    loose, last = name in ("ltd", "hisrep"), given.past[:, -1:]
    output = model.eval()(batch, given.output.shape[1])
    assert max(off_by(output, given.output), off_by(output - last, given.output - last)) < (2e-3 if loose else 1e-5)

    updates = model.train().updates(batch, Step())
    loss = terms(next(updates)[1])["loss"]
    assert off_by(loss, given.arrays["loss"]) < 1e-6
    trained = dict(model.generator.named_parameters("generator") if name == "mrt" else model.named_parameters())
    ours = torch.cat([one.flatten() for one in torch.autograd.grad(loss, list(trained.values()))])
    # The port of res-gru cuts the gradient at each frame that is fed back, and the paper's own code does not.
    theirs = RENAMERS[name](given.group("gradients_through_feedback" if name == "res-gru" else "gradients"))
    assert off_by(ours, torch.cat([theirs[key].flatten() for key in trained])) < (2e-3 if loose else 1e-4)
    if name == "mrt":
        assert off_by(next(updates)[1], given.arrays["discriminator_loss"]) < 1e-6


@pytest.mark.parametrize("name", ["simlpe", "ltd", "hisrep", "pgbig", "mrt"])
def test_an_imported_network_forecasts_our_poses_as_the_authors_do_theirs(real, name, tmp_path):
    given = Vectors(real, name)
    weights = {k.removeprefix("generator."): v for k, v in given.group("weights").items() if "discrim" not in k}
    torch.save(weights, tmp_path / "theirs.pth")
    import_weights(name, tmp_path / "theirs.pth", out=tmp_path / "run", **given.settings)
    joints, count = np.flatnonzero(H36M_JOINTS.measured).tolist(), 32
    if name == "mrt":
        legs, arms = (
            [f"{side}_{x}" for side in ("left", "right") for x in limb]
            for limb in (("hip", "knee", "ankle"), ("shoulder", "elbow", "wrist"))
        )
        joints, count = COMMON.indices("pelvis", *legs, "neck", "head", *arms), 29
    past = torch.zeros(*given.past.shape[:-2], count, 3)
    past[..., joints, :] = given.past @ Z_UP
    future = load(tmp_path / "run")({"past": past}, given.output.shape[1])[..., joints, :]
    last = past[:, -1:][..., joints, :]
    assert off_by(future - last, given.output @ Z_UP - last) < 2e-3


def test_an_imported_res_gru_takes_its_channels_statistics_and_labels_from_the_data(real, tmp_path):
    given, random = Vectors(real, "res-gru"), np.random.default_rng(0)
    moving = np.sort(np.r_[:6, 6 + random.permutation(93)[:48]])
    angles = np.zeros((3, 400, 99), np.float32)
    angles[..., moving] = random.normal(random.normal(size=54), random.uniform(0.1, 1, 54), (3, 400, 54))
    scenes = [
        made_up.scene(action, [made_up.track(0, 0, 400, native_angles=own)], action=action, subject="S1")
        for action, own in zip(("directions", "eating", "walking"), angles)
    ]
    data = made_up.dataset(*scenes, native_angle_names=h36m.ANGLE_NAMES)
    torch.save(given.group("weights"), tmp_path / "theirs")
    with pytest.raises(ArgumentError, match="with --data"):
        import_weights("res-gru", tmp_path / "theirs", out=tmp_path / "run", width=16)
    import_weights("res-gru", tmp_path / "theirs", out=tmp_path / "run", data=data, width=16, observe=8)
    spread, centre = torch.std_mean(torch.from_numpy(angles[..., moving]), (0, 1), correction=0)
    past = torch.zeros(4, 8, 99)
    past[..., moving] = given.past * spread + centre
    future = load(tmp_path / "run")(
        {"past": past, "action": 2 - given.arrays["action"]}, 5
    )  # theirs begin with walking
    assert off_by((future[..., moving] - centre) / spread, given.output) < 1e-4


@pytest.fixture(scope="module")
def two_actions(real, tmp_path_factory):
    folder = tmp_path_factory.mktemp("h36m")
    (folder / "S5").mkdir()
    for action in ("eating", "walking"):
        for path in present(real / "h36m" / "h3.6m").glob(f"**/S5/{action}_?.txt"):
            shutil.copy(path, folder / "S5")
    return hik.convert("h36m", folder, home=tmp_path_factory.mktemp("home"))


# The authors' own pipeline gives these. siMLPe's are of its step 40,000, and the file at hand is of step 35,000.
@pytest.mark.parametrize(
    ("name", "file", "errors", "within"),
    [
        ("simlpe", "h36m_model_35000.pth", {400: (35.90, 39.84), 1000: (75.78, 56.05)}, 2e-2),
        ("ses-gcn", "h36_3d_10frames_Student", {400: (41.73, 48.78)}, 2e-4),
    ],
)
def test_released_weights_give_their_authors_errors(real, two_actions, cli, tmp_path, name, file, errors, within):
    status, out, _ = cli("import-weights", name, present(real / "weights" / name / file), "--out", tmp_path)
    assert status == 0 and "--protocol h36m-joints" in out
    table = hik.evaluate(tmp_path, "h36m-joints", two_actions).table.set_index(["horizon_ms", "action"])["value"]
    for time, expected in errors.items():
        assert (table[time, "eating"], table[time, "walking"]) == pytest.approx(expected, rel=within)


def test_a_student_needs_the_right_masks(real, tmp_path):
    source = present(real / "weights" / "ses-gcn")
    file, out = shutil.copy(source / "h36_3d_10frames_Student", tmp_path), tmp_path / "run"
    with pytest.raises(NotFoundError, match=r"no maskA_10fps\.npy.*--masks"):
        import_weights("ses-gcn", file, out=out)
    np.save(tmp_path / "maskA_10fps.npy", np.ones((5, 10, 15, 15)))
    with pytest.raises(SourceError, match=r"maskA_10fps\.npy should hold"):
        import_weights("ses-gcn", file, out=out)
    assert not import_weights("ses-gcn", file, out=out, masks=source / "masks").network.encoder[0].joint_mask.all()
    assert import_weights("ses-gcn", file, out=out, dense=True, overwrite=True).network.encoder[0].joint_mask.all()


@pytest.fixture
def small():
    """An untrained siMLPe of one block, under the authors' names."""
    shapes = {
        f"motion_fc_{end}.{kind}": shape
        for end in ("in", "out")
        for kind, shape in (("weight", (66, 66)), ("bias", (66,)))
    }
    block = {"fc0.fc.weight": (50, 50), "fc0.fc.bias": (50,), "norm0.alpha": (1, 66, 1), "norm0.beta": (1, 66, 1)}
    shapes |= {f"motion_mlp.mlps.0.{name}": shape for name, shape in block.items()}
    return {name: torch.full(shape, 0.01) for name, shape in shapes.items()}


@pytest.mark.parametrize("zipped", [True, False])
def test_a_checkpoint_as_training_scripts_save_it_is_read(small, tmp_path, zipped):
    content = {"epoch": 3, "err": np.float64(61.2), "state_dict": {f"module.{k}": v for k, v in small.items()}}
    torch.save(content, tmp_path / "best.pth.tar", _use_new_zipfile_serialization=zipped)
    model = import_weights("simlpe", tmp_path / "best.pth.tar", out=tmp_path / "run", blocks=1)
    assert (load(tmp_path / "run").network[1].mix.weight == 0.01).all() and model.name == "simlpe"
    with pytest.raises(ArgumentError, match="Pass --overwrite"):
        import_weights("simlpe", tmp_path / "best.pth.tar", out=tmp_path / "run", blocks=1)


@pytest.mark.parametrize(
    ("name", "write", "words"),
    [
        ("ltd", torch.save, "not a checkpoint of ltd.*It is one of simlpe"),
        ("simlpe", torch.save, "another size: .*--set"),
        ("mhu", torch.save, "Known: simlpe, ltd"),
        ("simlpe", lambda w, path: torch.save(w | {"motion_fc_in.bias": torch.ones(66) / 0}, path), "not finite"),
        ("simlpe", lambda w, path: torch.save({"layer.weight": torch.ones(2)}, path), "no place for layer.weight"),
        ("simlpe", lambda w, path: torch.save([1, 2], path), "holds no state dict"),
        ("simlpe", lambda w, path: torch.save(torch.nn.Linear(2, 2), path), "holds a torch.nn.*state_dict"),
        ("simlpe", lambda w, path: path.write_bytes(pickle.dumps(made_up.scene, 2)), "only plain weights"),
        ("simlpe", lambda w, path: path.write_text("version https://git-lfs.github.com/spec/v1"), "Download it again"),
        ("simlpe", lambda w, path: None, "is not a file"),
    ],
)
def test_another_model_size_or_kind_of_file_is_refused_and_nothing_is_written(small, tmp_path, name, write, words):
    write(small, tmp_path / "file.pth")
    with pytest.raises(hik.HikError, match=words):
        import_weights(name, tmp_path / "file.pth", out=tmp_path / "run")
    assert not (tmp_path / "run").exists()
