"""The pages that Google Drive sends in place of a large file."""

import re
from html.parser import HTMLParser
from urllib.parse import urlencode, urljoin

import requests

from hik.errors import DownloadError

from .answers import quotable, reason_of


class _Page(HTMLParser):
    """The download form of a page: where it points, and its hidden fields."""

    def __init__(self, html: str) -> None:
        super().__init__()
        self.action: str | None = None
        self.fields: dict[str, str] = {}
        self.feed(html)

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        given = {name: value or "" for name, value in attrs}
        if tag == "form" and given.get("id") == "download-form":
            self.action = given.get("action", "")
        elif tag == "input" and self.action is not None and given.get("type") == "hidden" and "name" in given:
            self.fields[given["name"]] = given.get("value", "")


def confirm(response: requests.Response) -> str:
    """The address behind the virus-scan page. Pages are told apart by content, as their status varies."""
    page, text = _Page(response.text), response.text.lower()
    if page.action is not None:
        return urljoin(response.url, page.action) + ("&" if "?" in page.action else "?") + urlencode(page.fields)
    captions = re.findall(r"(?is)<p\b[^<>]*uc-error-(?:sub)?caption[^<>]*>(.*?)</p>", response.text)
    said = f' It says: "{quotable(" ".join(captions))}"' if captions else ""
    if "quota exceeded" in text or "too many users" in text:
        raise DownloadError(
            f"Google Drive's download quota for this file is used up, which can last a day or more.{said}"
        )
    status = f"status {response.status_code}" if captions else reason_of(response)
    raise DownloadError(f"Google Drive sent a web page instead of the file ({status}).{said}")
