"""Downloads, against a server of our own on loopback that behaves as Google Drive is said to."""

import hashlib
import json
import shutil
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from requests.adapters import HTTPAdapter

import hik
from hik.converters.download import kitchens

CASES = json.dumps({"D": {"walking": [{"pid": 3, "frame": 70}]}}).encode()
SCAN = b'<form id="download-form" action="https://drive.invalid/file"><input type="hidden" name="confirm" value="t">'
QUOTA = b'<p class="uc-error-subcaption">Too many users have viewed or downloaded this file recently.</p>'


class Drive(BaseHTTPRequestHandler):
    def do_GET(self):
        drive = self.server
        if self.path == "/cases":
            return self.answer(200, drive.cases, {})
        if self.path != "/file?confirm=t":
            return self.answer(drive.status, drive.page, {"Content-Type": "text/html"})
        start = int(self.headers.get("Range", "bytes=0-")[6:-1])
        drive.starts.append(start)
        extent = {"Content-Range": f"bytes {start}-{len(drive.archive) - 1}/{len(drive.archive)}"}
        headers = {"Content-Disposition": 'attachment; filename="data.zip"', **(extent if start else {})}
        self.answer(206 if start else 200, drive.archive[start:], headers, next(drive.cuts, None))

    def answer(self, status, body, headers, cut=None):
        self.send_response(status)
        for name, value in {**headers, "Content-Length": len(body)}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body[:cut])

    def log_message(self, *_):
        pass


@pytest.fixture
def drive(small_archive, tmp_path, monkeypatch):
    server = ThreadingHTTPServer(("127.0.0.1", 0), Drive)
    archive = Path(shutil.make_archive(tmp_path / "kitchens", "zip", small_archive)).read_bytes()
    vars(server).update(archive=archive, cases=CASES, page=SCAN, status=200, starts=[], cuts=iter(()))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    send = HTTPAdapter.send

    def send_to_loopback(adapter, request, **options):
        """gdown has Google's address built in, so every request is turned to our server before it leaves."""
        request.url = urlsplit(request.url)._replace(scheme="http", netloc=f"127.0.0.1:{server.server_port}").geturl()
        return send(adapter, request, **options | {"proxies": {}})

    monkeypatch.setattr(HTTPAdapter, "send", send_to_loopback)
    monkeypatch.setattr(time, "sleep", lambda seconds: None)
    monkeypatch.setattr(kitchens, "CASES_URL", f"http://127.0.0.1:{server.server_port}/cases")
    monkeypatch.setattr(kitchens, "CASES_SHA256", hashlib.sha256(CASES).hexdigest())
    yield server
    server.shutdown()
    server.server_close()


def test_a_cut_download_goes_on_and_is_converted(drive, cli, home):
    drive.cuts = iter([2**19])
    status, _, said = cli("download", "kitchens")
    assert (status, "non-commercial" in said) == (0, True)
    assert drive.starts == [0, 2**19]
    assert (home / "downloads/kitchens.archive").read_bytes() == drive.archive
    assert len(hik.load("kitchens").cases) == 1
    assert (home / "downloads/kitchens.archive").stat().st_mode == kitchens.downloaded_cases(home).stat().st_mode


def test_a_short_download_is_kept_for_the_next_run(drive, cli):
    drive.cuts = iter([2**19] + [0] * 10)
    status, _, said = cli("download", "kitchens")
    assert (status, "received 524288 bytes" in said) == (1, True)
    assert hik.load("kitchen_D", download=True).name == "kitchen_D"
    assert drive.starts[-1] == 2**19


@pytest.mark.parametrize("status", [200, 403])
def test_the_quota_page_gives_the_way_by_hand(drive, cli, home, status):
    drive.page, drive.status = QUOTA, status
    code, _, said = cli("download", "kitchens")
    assert code == 1
    assert all(part in said for part in ("Too many users", kitchens.BROWSER_URL, "hik convert kitchens"))
    assert not list(home.glob("downloads/kitchens*"))


def test_the_list_alone_is_checked_and_joins_the_store(drive, cli, small_archive):
    hik.convert("kitchens", small_archive)
    drive.cases = b"{}"
    assert "SHA-256" in cli("download", "kitchens", "--cases-only")[2]
    assert hik.load("kitchens").cases is None
    drive.cases = CASES
    assert cli("download", "kitchens", "--cases-only")[0] == 0
    assert len(hik.load("kitchens").cases) == len(hik.convert("kitchens", small_archive, name="later").cases) == 1
    assert drive.starts == []


def test_the_pinned_checksum_is_the_real_lists(real):
    assert hashlib.sha256((real / "hik/test.json").read_bytes()).hexdigest() == kitchens.CASES_SHA256
