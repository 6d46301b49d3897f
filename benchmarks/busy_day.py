"""A day of a million orders in the realistic firm, whose large tables the simple firm's day never has to grow.

The same day is run twice. A table grows at the same turn of each, while the machine's own hiccups fall anywhere.
"""

import argparse
import statistics
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from benchmarks.day import day_sizes, report_footprint
from benchmarks.firms import Shape
from benchmarks.floor import open_floor
from benchmarks.mix import realistic
from benchmarks.observer import Observer, peak_mb, restart
from benchmarks.pauses import TARGET_MS
from benchmarks.results import positive, reporting
from benchmarks.watched import COLLECTOR, events_in

_TURN = 10


class Day(NamedTuple):
    excesses_ns: list[int]  # how much more CPU time than the median each turn took
    collections_ns: list[int]
    gateway_mb: float
    observer: Observer
    restarted: dict[str, float]


def run_day(shape: Shape, options: argparse.Namespace) -> Day:
    with TemporaryDirectory() as name:
        folder = Path(name)
        turns_ns = []
        with open_floor(folder, shape, f"journal.segment_bytes = {options.segment << 20}") as (floor, http_port):
            observer = Observer(floor.pid, http_port, options.scrape)
            from_ns = time.monotonic_ns()
            with observer.watching():
                ran_ns, _ = floor.scheduled_ns()
                while floor.orders < max(options.orders, shape.working_orders):
                    floor.take_turn(_TURN, fills=floor.orders >= shape.working_orders)
                    before_ns, (ran_ns, _) = ran_ns, floor.scheduled_ns()
                    turns_ns.append(ran_ns - before_ns)
            gateway_mb = peak_mb(floor.pid)
        collections_ns = [each.cpu_ns for each in events_in(folder, from_ns) if each.cause == COLLECTOR]
        restarted = restart(folder, http_port, shape.working_orders)
    median_ns = statistics.median_low(turns_ns)
    return Day([each - median_ns for each in turns_ns], collections_ns, gateway_mb, observer, restarted)


def summary(times_ns: list[int]) -> dict[str, float]:
    over = sum(each > TARGET_MS * 1e6 for each in times_ns)
    return {"count": len(times_ns), "over_1_ms": over, "worst_ms": max(times_ns, default=0) / 1e6}


def main() -> None:
    parser = day_sizes(__doc__)
    parser.add_argument("--accounts", type=positive, default=10_000, help="each has 10 working orders")
    options = parser.parse_args()
    shape = realistic(options.accounts)
    with reporting() as results:
        first, second = run_day(shape, options), run_day(shape, options)
        judged = {
            "collections": summary(first.collections_ns + second.collections_ns),
            "a turn's excess on both days": summary(list(map(min, first.excesses_ns, second.excesses_ns))),
        }
        either = summary(first.excesses_ns + second.excesses_ns)
        print(f"{shape.accounts:,} accounts and {shape.working_orders:,} working orders.\n")
        results.table("CPU time", judged | {"a turn's excess on either day": either})
        for label, row in judged.items():
            results.at_most(f"worst ms of {label}", row["worst_ms"], TARGET_MS)
        report_footprint(results, second.gateway_mb, second.observer, second.restarted)


if __name__ == "__main__":
    main()
