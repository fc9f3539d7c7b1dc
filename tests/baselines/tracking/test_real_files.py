import json

import numpy as np
import pytest

import hik
from benchmarks.tracking_scores import shelf_pcp, shelf_truth
from hik.baselines.tracking import read_calibration, read_views, track_bayes, track_greedy

CALIBRATIONS = ["shelf_4dassoc/calibration.json", "voxelpose/Shelf/calibration_shelf.json"]


@pytest.fixture(scope="module")
def shelf(real):
    return read_views(real / "multiview/shelf_openpose", real / "multiview" / CALIBRATIONS[0], fps=25)


@pytest.mark.parametrize("name", CALIBRATIONS)
def test_both_shelf_calibrations_project_to_the_reference_pixels(name, real):
    reference = json.loads((real / "vectors/cmu_hdm05_haggling_shelf.json").read_text())["shelf"]
    points, pixels = (list(reference[key].values()) for key in ("frame0_actor0", "frame0_actor0_pixels_camera0"))
    np.testing.assert_allclose(
        read_calibration(real / "multiview" / name).cameras[0].project(points), pixels, atol=0.01
    )


def test_the_panoptic_dome_stands_upright_round_its_middle(real):
    cameras = read_calibration(real / "haggling/panoptic/160906_band1/calibration_160906_band1.json").cameras
    heights = [camera.center[2] for camera in cameras]
    assert len(cameras) == 520 and min(heights) > 0 and 3 < max(heights) < 4.5
    pixels = np.array([camera.project([0, 0, 1.2]) / camera.size for camera in cameras])
    assert ((pixels > 0) & (pixels < 1)).all(-1).mean() > 0.9


def test_the_calibration_of_campus_is_refused_for_shelf(real):
    with pytest.raises(hik.HikError, match="cannot each be given a camera"):
        read_views(real / "multiview/shelf_openpose", real / "multiview/voxelpose/CampusSeq1", fps=25)


@pytest.mark.parametrize(("track", "target"), [(track_greedy, 0.96), (track_bayes, 0.95)])
def test_shelf_is_tracked(track, target, shelf, real):
    assert not shelf.notes
    assert shelf_pcp(track(shelf), shelf_truth(real / "multiview/shelf_4dassoc/gt.txt")) > target
