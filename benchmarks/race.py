"""The gateway against a proxy that only copies bytes, and a FIX relay that checks nothing."""

import sys
from functools import partial
from pathlib import Path

from benchmarks.machine import built, tool
from benchmarks.results import reporting, sizes
from benchmarks.stopwatch import Entrant, Ports, heat, interleave, simple_gateway

DEFAULT, POLLING, HAPROXY, QUICKFIX = "riskgate", "riskgate, busy_poll", "HAProxy, TCP mode", "QuickFIX C++ relay"
BARE = "Bare relay, polling"
_HAPROXY_SETTINGS = """\
global
    nbthread 1
frontend clients
    mode tcp
    bind 127.0.0.1:{ports.fix}
    timeout client 2m
    default_backend venues
backend venues
    mode tcp
    timeout connect 10s
    timeout server 2m
    server venue 127.0.0.1:{ports.venue}
"""
_QUICKFIX_SETTINGS = """\
[DEFAULT]
BeginString=FIX.4.4
SenderCompID=GATEWAY
StartTime=00:00:00
EndTime=00:00:00
FileStorePath=messages
ReconnectInterval=1
ResetOnLogon=Y
SocketAcceptPort={ports.fix}
SocketNodelay=Y
UseDataDictionary=N

[SESSION]
ConnectionType=acceptor
TargetCompID=CLIENT1

[SESSION]
ConnectionType=initiator
HeartBtInt=30
SocketConnectHost=127.0.0.1
SocketConnectPort={ports.venue}
TargetCompID=VENUE
"""


def haproxy(folder: Path, ports: Ports) -> list[str]:
    (folder / "haproxy.cfg").write_text(_HAPROXY_SETTINGS.format(ports=ports))
    return [tool("haproxy", "haproxy"), "-db", "-f", "haproxy.cfg"]


def quickfix(folder: Path, ports: Ports) -> list[str]:
    (folder / "quickfix.cfg").write_text(_QUICKFIX_SETTINGS.format(ports=ports))
    # QuickFIX 1.15's headers have exception specifications, which C++17 removed.
    return [built("quickfix_relay.cpp", "-std=c++14", "-Wno-deprecated", "-lquickfix", "-pthread"), "quickfix.cfg"]


def bare_relay(_: Path, ports: Ports) -> list[str]:
    return [sys.executable, "-P", str(Path(__file__).with_name("bare_relay.py")), str(ports.fix), str(ports.venue)]


ENTRANTS: dict[str, Entrant] = {
    DEFAULT: simple_gateway,
    POLLING: partial(simple_gateway, settings="busy_poll = true"),
    BARE: bare_relay,
    HAPROXY: haproxy,
    QUICKFIX: quickfix,
}


def main() -> None:
    options = sizes(
        __doc__,
        rounds=(7, "each gives every entrant a turn"),
        orders=(10_000, "sent one at a time in each round"),
        flood=(50_000, "sent 100 at a time in each round"),
    ).parse_args()
    with reporting() as results:
        runners = {name: partial(heat, entrant) for name, entrant in ENTRANTS.items()}
        laps = interleave(runners, options.rounds, options.orders, options.flood)
        results.table("Relay", {name: lap._asdict() for name, lap in laps.items()})
        default, polling, proxy, relay = laps[DEFAULT], laps[POLLING], laps[HAPROXY], laps[QUICKFIX]
        results.at_least("orders a second / QuickFIX's", default.orders_per_s / relay.orders_per_s, 6)
        results.at_most("median hop / QuickFIX's", default.hop_p50_us / relay.hop_p50_us, 0.8)
        results.at_most("median hop with busy_poll / HAProxy's", polling.hop_p50_us / proxy.hop_p50_us, 0.85)
        results.at_most("p99 hop with busy_poll / HAProxy's", polling.hop_p99_us / proxy.hop_p99_us, 0.85)


if __name__ == "__main__":
    main()
