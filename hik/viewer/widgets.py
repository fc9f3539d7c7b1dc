"""Widgets that the user and the stage both change."""

import html
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from hik.errors import HikError, described
from hik.viewer.stage import Stage

NONE = "(none)"
_DOUBLE_CLICK_SECONDS = 0.5


class Input:
    """`act` gets what the user enters. `show` writes only what has changed since, so it never undoes a click."""

    def __init__(self, stage: Stage, handle: Any, act: Callable[[Any], object]) -> None:
        self.handle, self.value, self._stage, self._act = handle, handle.value, stage, act
        handle.on_update(lambda event: None if event.client is None else self._entered())

    def show(self, value: Any, options: Sequence[str] = ()) -> None:
        if options:
            update(self.handle, options=tuple(options))
        if value != self.value:
            self.value = self.handle.value = value

    def _entered(self) -> None:
        with self._stage:
            self.value = self.handle.value
            self._act(self.value)


class SlowButton:
    """Says that it is `busy`, and works without holding up the stage. A double click counts once."""

    def __init__(self, stage: Stage, handle: Any, busy: str, work: Callable[[Any], None]) -> None:
        self.handle, self._stage, self._busy, self._work = handle, stage, busy, work
        self._lock, self._clicked = threading.Lock(), -_DOUBLE_CLICK_SECONDS
        handle.on_click(lambda event: self._click(event.client))

    def _click(self, client: Any) -> None:
        if time.monotonic() - self._clicked < _DOUBLE_CLICK_SECONDS or not self._lock.acquire(blocking=False):
            return
        self._clicked, label = time.monotonic(), self.handle.label
        try:
            update(self.handle, disabled=True, label=self._busy)
            self._work(client)
        except Exception as error:  # a user's model may fail in any way, and the terminal may be far off
            self._stage.say(str(error) if isinstance(error, HikError) else f"It failed with {described(error)}.")
        finally:
            update(self.handle, disabled=False, label=label)
            self._lock.release()


def update(handle: Any, **properties: Any) -> None:
    for name, value in properties.items():
        if getattr(handle, name) != value:
            setattr(handle, name, value)


def paragraphs(texts: Iterable[str]) -> str:
    lines = "<br>".join(html.escape(text) for text in texts if text)
    return f'<div style="padding: 0 0.75em 0.5em; font-size: 0.8em">{lines}</div>' if lines else ""
