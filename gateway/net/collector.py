"""Collecting garbage with no pause that an order would notice. Orders themselves leave none."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Final

from mypy_extensions import i64

_NEVER: Final = 2**30
YOUNG_ORDERS: Final = 64


def collect_only_the_young() -> None:
    """A collection then looks at a few hundred objects. A full one would walk every working order."""
    gc.set_threshold(100, 1, _NEVER)


@contextmanager
def building_to_last() -> Iterator[None]:
    """What is made meanwhile goes straight to the oldest generation, with no collection to look at it."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.unfreeze()
        gc.enable()


class YoungOrders:
    """Python counts the objects made less those freed. While new orders replace old ones that count stands still, so
    left to itself it would let every working order pile up for one collection.
    """

    def __init__(self) -> None:
        self._count: i64 = 0

    def count(self, orders: i64) -> None:
        self._count += orders
        if self._count >= YOUNG_ORDERS:
            self._count = 0
            gc.collect(1)
