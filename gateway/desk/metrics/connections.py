"""Each FIX session. Names come from the configuration, never from a Logon."""

from collections import Counter
from collections.abc import Callable, Iterator

from prometheus_client.core import Metric

from gateway.desk.metrics.families import Rows, counter, gauge
from gateway.desk.metrics.pacing import paced
from gateway.net.link import Link
from gateway.routing.peer import Peer

_SESSION = ("role", "name")


def collect(peers: list[Peer]) -> Iterator[Metric]:
    def each(read: Callable[[Peer], int]) -> Rows:
        return {(peer.role, peer.name): read(peer) for peer in paced(peers)}

    # Series for each session are most of what a scrape costs, so the rest are summed.
    def by_role(read: Callable[[Peer], int]) -> Rows:
        sums: Counter[str] = Counter()
        for peer in paced(peers):
            sums[peer.role] += read(peer)
        return sums

    yield gauge("connection_up", "1 while logged on.", each(lambda peer: peer.is_logged_on()), _SESSION)
    yield gauge("unsent_bytes", "Output waiting for a slow reader or for fsync.", each(_unsent_bytes), _SESSION)
    yield counter("sequence_gaps", "Resends that we asked for.", each(lambda peer: peer.session.gaps), _SESSION)
    yield counter("resends", "Resends asked of us.", by_role(lambda peer: peer.session.resends), ["role"])
    yield counter("session_rejects", "Rejects (35=3) sent.", by_role(lambda peer: peer.session.rejects), ["role"])
    yield counter("logons", "Logons completed.", by_role(lambda peer: peer.logons), ["role"])
    yield gauge("held_reports", "Reports kept for absent or slow peers.", by_role(_held_reports), ["role"])


def _unsent_bytes(peer: Peer) -> int:
    wire = peer.sender.wire
    return wire.unsent_bytes() if isinstance(wire, Link) else 0


def _held_reports(peer: Peer) -> int:
    return len(peer.log.held)
