"""A scrape shares the interpreter, and perhaps a core, with trading. So it works in short bursts, and rests between."""

import asyncio
import threading
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar, cast

from prometheus_client import generate_latest
from prometheus_client.core import Metric, Sample
from prometheus_client.registry import Collector

T = TypeVar("T")

_BURST_NS = 150_000
_REST_SECONDS = 0.0003
_SCRAPER = ThreadPoolExecutor(1, "scrape")  # so that its rests hold up no other request


class _Burst(threading.local):
    ends_ns = 0


_BURST = _Burst()


def paced(items: Iterable[T]) -> Iterator[T]:
    for item in items:
        if time.perf_counter_ns() > _BURST.ends_ns:
            time.sleep(_REST_SECONDS)
            _BURST.ends_ns = time.perf_counter_ns() + _BURST_NS
        yield item


class _Paced(Collector):
    def __init__(self, registry: Collector) -> None:
        self._registry = registry

    def collect(self) -> Iterator[Metric]:
        for metric in paced(self._registry.collect()):
            shown = Metric(metric.name, metric.documentation, metric.type)
            shown.samples = cast(list[Sample], paced(metric.samples))  # they are read only once
            yield shown


async def scrape(registry: Collector) -> bytes:
    return await asyncio.get_running_loop().run_in_executor(_SCRAPER, generate_latest, _Paced(registry))
