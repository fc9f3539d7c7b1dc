"""What servers really answer, played by one of our own on loopback."""

import gzip
import hashlib
import random
import shutil
import ssl
import subprocess
import threading
import time
import zipfile
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

import pytest

import hik
from hik.converters.download import direct, fetching
from hik.errors import DownloadError
from tests.converters.mocap_files import write_cmu_amc

FILE = random.Random(0).randbytes(300_000)
SIZE, CUT = len(FILE), 2**17


class Scripted(BaseHTTPRequestHandler):
    """Gives the server's answers in turn, and the last one ever after."""

    def do_GET(self):
        site, start = self.server, int(self.headers.get("Range", "bytes=0-")[6:-1])
        answer = site.answers[min(len(site.starts), len(site.answers) - 1)]
        site.starts.append(start)
        status, headers, body = answer(start) if callable(answer) else answer
        self.send_response_only(status)
        for name, value in {"Content-Length": len(body), **headers}.items():
            self.send_header(name, str(value))
        self.end_headers()
        with suppress(OSError):
            self.wfile.write(body)


class Site(ThreadingHTTPServer):
    """With a `context`, it speaks TLS to those who begin with it, on the same port."""

    context = None

    def finish_request(self, request, address):
        with suppress(OSError):
            if self.context and request.recv(1, 2) == b"\x16":
                request = self.context.wrap_socket(request, server_side=True)
            with request:
                super().finish_request(request, address)


@pytest.fixture
def site(tmp_path, monkeypatch):
    server = Site(("127.0.0.1", 0), Scripted)
    vars(server).update(url=f"http://127.0.0.1:{server.server_port}", starts=[], pauses=[], target=tmp_path / "a.bin")
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("urllib3.util.retry.time", SimpleNamespace(sleep=server.pauses.append, time=time.time))
    yield server
    server.shutdown()
    server.server_close()


def fetched(site, *answers):
    site.answers = answers
    return fetching.fetch(site.url, site.target).read_bytes()


WHOLE = 200, {}, FILE
BEGINNING = 200, {"Content-Length": SIZE, "ETag": '"1"'}, FILE[:CUT]


def ranged(form="bytes {}-{}/{}", most=SIZE, back=0, **headers):
    def answer(start):
        if start >= SIZE:
            return 416, {}, b""
        body = FILE[(start := max(start - back, 0)) : start + most]
        return 206, {"Content-Range": form.format(start, start + len(body) - 1, SIZE), **headers}, body

    return answer


@pytest.mark.parametrize(
    "answer",
    [
        ranged(),
        ranged("Bytes {}-{}/{} "),
        ranged(back=1000),
        ranged(back=SIZE),
        ranged(most=20_000),
        WHOLE,
    ],
)
@pytest.mark.parametrize("known", [True, False])
def test_every_legal_range_continues_the_part(site, answer, known):
    if not known:
        Path(f"{site.target}.part").write_bytes(FILE[:CUT])
    assert fetched(site, *[BEGINNING] * known, answer) == FILE
    assert min(site.starts[known:]) == CUT and site.pauses == []
    assert [path.name for path in site.target.parent.iterdir()] == ["a.bin"]


@pytest.mark.parametrize(
    "misfit",
    [
        ranged(ETag='"2"'),
        ranged("bytes {}-{}/9{}"),
        ranged(back=-5),
        ranged("nonsense"),
        ranged("bytes {}-{}/*"),
        (416, {"Content-Range": "bytes */5"}, b""),
        (206, {"Content-Range": f"bytes {CUT}-{SIZE - 1}/{SIZE}", "Content-Encoding": "gzip"}, gzip.compress(b"x")),
    ],
)
def test_an_answer_that_does_not_fit_is_not_joined_to_the_part(site, misfit):
    assert fetched(site, BEGINNING, misfit, (200, {}, FILE[::-1])) == FILE[::-1]
    assert site.starts == [0, CUT, 0]


@pytest.mark.parametrize("later", [BEGINNING, ranged("nonsense"), ranged("bytes {}-{}/{}", most=0)])
def test_a_server_that_never_gives_the_end_is_given_up(site, later):
    with pytest.raises(DownloadError, match="could not be fetched"):
        fetched(site, lambda start: BEGINNING if not start else later(start) if callable(later) else later)
    assert len(site.starts) < 20 and not site.target.exists()


@pytest.mark.parametrize(
    ("status", "headers", "pauses"),
    [
        (503, {}, [2, 4]),
        (429, {"Retry-After": 20, "Content-Type": "text/html"}, [20] * 3),
        (503, {"Retry-After": 7200}, [60] * 3),
    ],
)
def test_a_busy_server_is_given_time(site, status, headers, pauses):
    assert (fetched(site, *[(status, headers, b"")] * 3, WHOLE), site.pauses) == (FILE, pauses)


@pytest.mark.parametrize(
    ("answer", "words", "tries"),
    [
        ((503, {}, b"Down until Monday"), "status 503 Service Unavailable: Down until Monday", 5),
        ((200, {"Content-Type": "text/html"}, b"<p>Please sign in"), "a web page, status 200 OK: Please sign in", 1),
        ((403, {}, b"<Error><Code>AccessDenied</Code>\x1b[2J</Error>"), "Forbidden: AccessDenied [2J", 1),
        ((404, {"Content-Type": "text/html"}, b"<style>p {}</style><p>Moved &amp; gone"), "Moved & gone", 1),
        ((204, {}, b""), "status 204", 1),
    ],
)
def test_a_refusal_has_the_servers_reason(site, answer, words, tries):
    with pytest.raises(DownloadError) as caught:
        fetched(site, answer)
    assert (words in str(caught.value), len(site.starts), site.target.exists()) == (True, tries, False)


def test_a_later_run_goes_on_only_with_the_same_file(site):
    for later, starts in ((ranged(ETag='"1"'), [CUT]), (ranged(ETag='"2"'), [CUT, 0])):
        site.starts.clear()
        with pytest.raises(DownloadError, match="131,072 bytes are kept"):
            fetched(site, BEGINNING, (404, {}, b""))
        site.starts.clear()
        assert (fetched(site, later, WHOLE), site.starts) == (FILE, starts)
        site.target.unlink()


@pytest.fixture
def certificate(site, tmp_path):
    if not shutil.which("openssl"):
        pytest.skip("needs openssl")
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -keyout k -out c"
    command += " -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    site.context, site.url = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), site.url.replace("http", "https")
    site.context.load_cert_chain(tmp_path / "c", tmp_path / "k")
    return tmp_path / "c"


def test_a_certificate_failure_is_named_and_never_ignored(site, certificate, monkeypatch):
    with pytest.raises(DownloadError, match=r"certificate was not accepted.*self.signed"):
        fetched(site, WHOLE)
    assert site.starts == site.pauses == []
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(certificate))
    assert fetched(site, WHOLE) == FILE


def test_cmu_comes_over_plain_http_only_with_the_known_checksum(site, certificate, tmp_path, monkeypatch, cli, home):
    archive = Path(shutil.make_archive(tmp_path / "all", "zip", write_cmu_amc(tmp_path / "raw"))).read_bytes()
    site.answers = [(200, {}, archive)]
    monkeypatch.setattr(direct, "CMU_URL", site.url)
    status, _, said = cli("download", "cmu")
    assert status == 1 and all(part in said for part in ("certificate", "SHA-256", "hik convert cmu"))
    assert [path.name for path in (home / "downloads/cmu").iterdir()] == ["allasfamc.unknown"]
    monkeypatch.setattr(direct, "CMU_SHA256", hashlib.sha256(archive).hexdigest())
    assert (cli("download", "cmu")[0], list(hik.load("cmu"))) == (0, ["02_01", "05_01"])


def test_a_zip_with_a_flipped_bit_is_not_converted(site, tmp_path, monkeypatch, cli):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("02_01.amc", "0123456789")
    site.answers = [(200, {}, (tmp_path / "a.zip").read_bytes().replace(b"345", b"355"))]
    monkeypatch.setattr(direct, "CMU_URL", site.url)
    assert "did not give a whole .zip" in cli("download", "cmu")[2]


def test_a_refusal_of_hdm05s_cuts_gives_the_way_by_hand(site, monkeypatch, cli, home):
    site.answers = [*[(200, {}, b":bonedata")] * 5, (403, {}, b"")]
    monkeypatch.setattr(direct, "HDM05_URL", site.url)
    said = cli("download", "hdm05")[2]
    route = ("403", hik.cards.read_card("hdm05").meta["url"], str(home / "downloads/hdm05/HDM05_cut_amc.zip"))
    assert all(part in said for part in (*route, "hik convert hdm05"))
