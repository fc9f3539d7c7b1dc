"""Stores on a web server of our own on loopback, and in fsspec's memory."""

import multiprocessing
import pickle
import shutil
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote

import fsspec
import numpy as np
import pytest

import hik
from hik import store
from hik.store import chunked
from tests import made_up

pytestmark = pytest.mark.filterwarnings("ignore:.*byte ranges")
CHUNK_BYTES = 512 * 29 * 3 * 4
EITHER_SERVER = pytest.mark.parametrize("ranges", [True, False])
EITHER_FORM = pytest.mark.parametrize("name", ["made_up.zarr", "packed é.zarr"])


class Files(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        site, (path, _, query) = self.server, self.path.partition("?")
        file = site.root / unquote(path[1:])
        status, body = (200, file.read_bytes()) if file.is_file() else (404, b"")
        if query != site.token:
            status, body = 403, b""
        elif status == 200 and site.ranges and "Range" in self.headers:
            first, last = self.headers["Range"].removeprefix("bytes=").split("-")
            body = body[int(first) : int(last) + 1 if last else None]
            status = 206 if body else 416
        site.sent.append((unquote(path).partition(".zarr/")[2], len(body)))
        fault = site.fault(path) if body else None
        self.send_response(status)
        if status == 206:
            self.send_header("Content-Range", f"bytes {first}-{int(first) + len(body) - 1}/*")
        if fault != "unmeasured":
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.close_connection = fault is not None
        self.wfile.write({None: body, "garbled": body[::-1]}.get(fault, body[: len(body) // 2]))

    def handle(self):
        with suppress(ConnectionError):  # a client that has enough hangs up
            super().handle()

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stores")
    data = made_up.dataset(made_up.scene("long", [(1, 0, 5000), (2, 100, 900)]), home=folder)
    hik.export(data, folder / "packed é.zarr")
    return folder


@pytest.fixture
def site(stores, tmp_path):
    server = ThreadingHTTPServer(("127.0.0.1", 0), Files)
    root, url = shutil.copytree(stores, tmp_path / "site"), f"http://127.0.0.1:{server.server_port}"
    vars(server).update(root=root, url=url, ranges=True, token="", sent=[], fault=lambda path: None)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


def joint_requests(site):
    return [size for path, size in site.sent if path.startswith("poses/joints/c")]


@pytest.mark.parametrize(
    ("name", "ranges"), [("made_up.zarr", True), ("packed é.zarr", True), ("packed é.zarr", False)]
)
def test_only_what_is_read_is_fetched_and_only_once(site, name, ranges):
    site.ranges = ranges
    scene = hik.load(f"{site.url}/{name}/")["long"]
    assert joint_requests(site) == []
    for frame in (3000, 3001):
        np.testing.assert_allclose(scene.frame(frame).joints[0], made_up.joints_at(1, frame), atol=1e-5)
    (size,) = joint_requests(site)
    assert size <= CHUNK_BYTES


def test_a_server_without_ranges_works_with_a_warning_in_few_requests(site):
    site.ranges = False
    with pytest.warns(hik.HikWarning, match="byte ranges"):
        joints = hik.load(f"{site.url}/made_up.zarr")["long"].clip().joints
    np.testing.assert_array_equal(joints, hik.load(site.root / "made_up.zarr")["long"].clip().joints)
    assert len(joint_requests(site)) <= 5  # for 12 chunks


def test_the_cache_is_bounded(site, monkeypatch):
    monkeypatch.setattr(chunked, "CACHE_BYTES", 2 * CHUNK_BYTES)
    scene = hik.load(f"{site.url}/made_up.zarr")["long"]
    for frame in (1100, 2000, 1100, 3000, 4000, 1100):
        _ = scene.frame(frame).joints
    assert len(joint_requests(site)) == 5


@EITHER_SERVER
@EITHER_FORM
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*(fork|worker processes)")
def test_forked_workers_give_the_local_batches_after_the_parent_has_read(site, name, ranges):
    site.ranges = ranges
    local, remote = (
        hik.Windows(hik.load(f"{root}/{name}"), stride=300, fps=10, persons="context") for root in (site.root, site.url)
    )
    assert remote.batch([0])["past"].equal(local.batch([0])["past"])
    loader = remote.loader(batch_size=2, shuffle=False, num_workers=2, multiprocessing_context="fork", timeout=60)
    for theirs, ours in zip(loader, local.loader(batch_size=2, shuffle=False), strict=True):
        assert theirs["future"].equal(ours["future"])
    assert pickle.loads(pickle.dumps(remote)).batch([3])["past"].equal(local.batch([3])["past"])


@EITHER_SERVER
@pytest.mark.parametrize(
    ("file", "damage"),
    [
        ("packed é.zarr/poses/joints/c/2/0/0", lambda content: None),
        ("packed é.zarr/poses/joints/c/2/0/0", lambda content: content[:-9]),
        ("made_up.zarr/poses/joints/c/0/0/0", lambda content: content[: 2 * CHUNK_BYTES]),
        (
            "made_up.zarr/poses/joints/c/0/0/0",
            lambda content: content[: 2 * CHUNK_BYTES] + b"x" + content[2 * CHUNK_BYTES + 1 :],
        ),
    ],
)
def test_a_missing_short_or_altered_chunk_is_an_error_that_verify_names(site, cli, ranges, file, damage):
    site.ranges, url, path = ranges, f"{site.url}/{file.partition('/')[0]}", site.root / file
    assert cli("verify", url)[:2] == (0, f"{url} is whole.\n")
    content = damage(path.read_bytes())
    path.write_bytes(content) if content else path.unlink()
    with pytest.raises(hik.HikError, match="chunk 2 of poses/joints"):
        _ = hik.load(url)["long"].frame(1100).joints
    status, output, _ = cli("verify", url)
    assert (status, output.partition(" is ")[0]) == (1, "poses/joints: chunk 2 (rows 1024 to 1535)")


@EITHER_FORM
@pytest.mark.parametrize(("fault", "ranges"), [("cut", True), ("cut", False), ("unmeasured", True), ("garbled", True)])
def test_a_broken_response_is_asked_for_again(site, name, fault, ranges):
    faults = {"poses/joints/c": [fault] * 2, "tracks/frames/zarr.json": ["cut"]}
    site.ranges = ranges
    site.fault = lambda path: next((left.pop() for part, left in faults.items() if part in path and left), None)
    ours, theirs = (hik.load(f"{root}/{name}")["long"].frame(4900).joints for root in (site.url, site.root))
    np.testing.assert_array_equal(ours, theirs)
    assert not any(faults.values())


def test_responses_that_always_break_off_are_not_called_damage(site):
    site.fault = lambda path: "unmeasured" if "poses/joints/c" in path else None
    with pytest.raises(hik.HikError, match=r"could not be fetched .*broke off"):
        _ = hik.load(f"{site.url}/made_up.zarr")["long"].frame(0).joints


@pytest.mark.parametrize(("status", "requests"), [(503, 4), (403, 1)])
def test_retries_do_not_multiply(site, monkeypatch, status, requests):
    scene, asked = hik.load(f"{site.url}/made_up.zarr")["long"], []
    _ = scene.frame(0).joints
    monkeypatch.setattr(Files, "do_GET", lambda self: (asked.append(self.path), self.send_error(status)))
    with pytest.raises(hik.HikError, match=f"the server answered {status}"):
        _ = scene.frame(4000).joints
    assert len(asked) == requests


@EITHER_FORM
def test_the_chunks_of_a_batch_are_fetched_together_and_once(site, name, monkeypatch):
    monkeypatch.setattr(chunked, "CACHE_BYTES", 2 * CHUNK_BYTES)
    local, remote = (hik.Windows(f"{root}/{name}", stride=512) for root in (site.root, site.url))
    together = threading.Barrier(8, timeout=60)  # nobody is answered until all have asked
    site.fault = lambda path: (together.wait(), None)[1] if "poses/joints/c" in path else None
    assert remote.batch(range(8))["past"].equal(local.batch(range(8))["past"])
    assert len(joint_requests(site)) == 8


def test_wrong_addresses(site, cli):
    (site.root / "page").mkdir()
    (site.root / "page/zarr.json").write_text("<html>Sign in</html>")
    for url in (f"{site.url}/other.zarr", f"{site.url}/page", "memory://other.zarr", "nonsense://other.zarr"):
        with pytest.raises(hik.HikError, match="Check the address"):
            hik.load(url)
    assert cli("verify", f"{site.url}/other.zarr")[0] == 1


@EITHER_FORM
def test_a_refusal_is_not_called_damage(site, name):
    site.token = "key=1"
    scene = hik.load(f"{site.url}/{name}?key=1")["long"]
    _ = scene.frame(0).joints
    site.token = "key=2"
    with pytest.raises(hik.HikError, match=r"^\S.* could not be fetched \(the server answered 403"):
        _ = scene.frame(4000).joints


def test_a_server_that_hangs_up(site, monkeypatch):
    monkeypatch.setattr(Files, "do_GET", lambda self: setattr(self, "close_connection", True))
    with pytest.raises(hik.HikError, match="could not be fetched"):
        hik.load(f"{site.url}/made_up.zarr")


@EITHER_FORM
def test_fsspec_addresses(stores, tmp_path, name):
    fsspec.filesystem("memory").put(str(stores / name), f"/{tmp_path.name}/data.zarr", recursive=True)
    packed = shutil.make_archive(tmp_path / "data", "zip", stores / name)
    for url in (f"memory://{tmp_path.name}/data.zarr", f"file://{Path(stores, name)}", f"zip://::{packed}"):
        np.testing.assert_array_equal(
            hik.load(url)["long"].clip().joints, hik.load(stores / name)["long"].clip().joints
        )
        assert store.verify(url) == []
        with pytest.raises(hik.HikError, match="read-only"), store.amending(url):
            pass
