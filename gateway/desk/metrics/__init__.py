"""The order path's plain integers, turned into Prometheus metrics at the time of a scrape.

A scrape runs on a thread of its own while trading goes on. So it only reads, and it copies a table (which is one step
for the interpreter) before it walks it. Anyone may scrape, so no label names an account or an owner.
"""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from gateway.desk.metrics import connections, limits, markets, orders, runtime
from gateway.net.service import Service


class GatewayCollector(Collector):
    def __init__(self, service: Service) -> None:
        self._service = service
        self._build = runtime.build_info()
        self._journal_start = service.hub.context.journal.store.written

    def collect(self) -> Iterator[Metric]:
        service = self._service
        hub = service.hub
        yield from orders.collect(hub)
        yield from limits.collect(hub.context.risk, service.syncer.surveyor.has_been_round)
        yield from markets.collect(hub.context.risk, hub.context.now_ns)
        yield from connections.collect(hub.peers.copy())
        yield from runtime.journal(service, self._journal_start)
        yield from runtime.health(service)
        yield self._build


def registry_for(service: Service) -> CollectorRegistry:
    registry = CollectorRegistry()
    registry.register(GatewayCollector(service))
    ProcessCollector(registry=registry)
    return registry
