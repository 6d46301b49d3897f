"""`busy_poll`: with a callback always due, the event loop polls its sockets without ever sleeping.

Asking about a few sockets directly is quicker than a round of the loop, so the callback does that for a short while.
"""

import contextvars
import select
from asyncio import AbstractEventLoop
from typing import Final

from mypy_extensions import i64

from gateway.net.link import Link
from gateway.net.pump import Pump

MOST_WATCHED: Final = 16  # a look takes longer with each, and with more the loop is the quicker
_LOOKS: Final = 128  # shared among them: about 50 µs, for which the loop's other work waits
_READABLE: Final = select.POLLIN


class Poller:
    def __init__(self, pump: Pump, loop: AbstractEventLoop) -> None:
        self._pump = pump
        self._loop = loop
        self._context = contextvars.Context()
        self._is_stopped = False
        self._link_changes: i64 = -1
        self._watched: dict[int, Link] = {}
        self._look = select.poll().poll

    def run(self) -> None:
        """Goes on until `stop`."""
        if not self._is_stopped:
            try:
                if self._link_changes != self._pump.link_changes:
                    self._choose()
                self._watch()
            finally:
                self._loop.call_soon(self.run, context=self._context)

    def stop(self) -> None:
        self._is_stopped = True

    def _choose(self) -> None:
        """All or none, so that no connection waits on another. Nor may output that waits for the disk."""
        pump = self._pump
        self._link_changes = pump.link_changes
        self._watched = {}
        if len(pump.links) <= MOST_WATCHED and pump.request_sync is None and all(k.plain_fd >= 0 for k in pump.links):
            self._watched = {link.plain_fd: link for link in pump.links}
        sockets = select.poll()
        for fd in self._watched:
            sockets.register(fd, _READABLE)
        self._look = sockets.poll

    def _watch(self) -> None:
        watched, look = self._watched, self._look
        if not watched or any(link.is_scheduled for link in watched.values()):
            return
        for _ in range(_LOOKS // len(watched)):
            ready = look(0)
            if ready:
                for fd, events in ready:
                    if events == _READABLE:  # anything else is trouble, which the transport deals with
                        watched[fd].read_now()
                return
