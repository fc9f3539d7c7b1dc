"""Stores on S3, as moto plays it on loopback."""

import os
import socket
import subprocess
import sys
import time

import fsspec
import numpy as np
import pytest

import hik
from hik import store
from tests import made_up

pytest.importorskip("moto")
pytest.importorskip("s3fs")


@pytest.fixture(scope="module")
def bucket(tmp_path_factory):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    endpoint, folder = f"http://127.0.0.1:{port}", tmp_path_factory.mktemp("s3")
    settings = {
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "no_proxy": "127.0.0.1",
    }
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            patch.delenv(name)
        for name, value in settings.items():
            patch.setenv(name, value)
        patch.setitem(fsspec.config.conf, "s3", {"endpoint_url": endpoint})
        command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server:
            try:
                data = made_up.dataset(made_up.scene("long", [(1, 0, 2000), (2, 100, 900)]), home=folder)
                hik.export(data, folder / "packed.zarr")
                while server.poll() is None and not is_listening(port):
                    time.sleep(0.1)
                s3 = fsspec.filesystem("s3", skip_instance_cache=True)
                s3.mkdir("motion")
                for name in ("made_up.zarr", "packed.zarr"):
                    s3.put(str(folder / name), f"motion/{name}", recursive=True)
                yield s3, data
            finally:
                server.kill()


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.mark.parametrize("name", ["made_up.zarr", "packed.zarr"])
def test_a_store_on_s3_is_read_and_verified(bucket, name):
    remote = hik.load(f"s3://motion/{name}")
    np.testing.assert_array_equal(remote["long"].clip().joints, bucket[1]["long"].clip().joints)
    assert store.verify(remote.location) == []


@pytest.mark.filterwarnings("ignore:.*(fork|worker processes)")
def test_forked_workers_read_from_s3_after_the_parent(bucket):
    local, remote = (hik.Windows(data, stride=400) for data in (bucket[1], "s3://motion/made_up.zarr"))
    assert remote.batch([0])["past"].equal(local.batch([0])["past"])
    loader = remote.loader(batch_size=2, shuffle=False, num_workers=1, multiprocessing_context="fork", timeout=120)
    for theirs, ours in zip(loader, local.loader(batch_size=2, shuffle=False), strict=True):
        assert theirs["future"].equal(ours["future"])


def test_on_s3_only_damage_is_called_damage(bucket):
    s3, data = bucket
    for url in ("s3://motion/other.zarr", "s3://other/made_up.zarr"):
        with pytest.raises(hik.HikError, match="Check the address"):
            hik.load(url)
    s3.put(data.location, "motion/cut.zarr", recursive=True)
    s3.pipe(key := "motion/cut.zarr/poses/joints/c/0/0/0", s3.cat_file(key)[:200_000])
    scene = hik.load("s3://motion/cut.zarr")["long"]
    with pytest.raises(hik.HikError, match="is damaged: chunk 2 of poses/joints"):
        _ = scene.frame(1100).joints
    s3.rm_file("motion/cut.zarr/zarr.json")
    with pytest.raises(hik.HikError, match="replaced or removed"):
        _ = scene.frame(1900).joints
