import hik
from tests import made_up


def test_copies_of_test_takes_are_never_trained_on():
    takes = [("S5", {}), ("S6", {"copy_of": "S5_posing_1"}), ("S7", {})]
    scenes = [made_up.scene(f"{who}_posing_1", [(0, 0, 3)], subject=who, labels=labels) for who, labels in takes]
    data = made_up.dataset(*scenes)
    assert list(hik.protocols.get("h36m-joints").split.scenes(data, "train")[0]) == ["S7_posing_1"]
