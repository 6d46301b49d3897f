"""Short ways to make a metric. Its value is a number, or, if it has labels, a number for each row of their values."""

from collections.abc import Mapping, Sequence
from itertools import accumulate

from prometheus_client.core import HistogramMetricFamily, Metric, Sample

from gateway.desk.metrics.pacing import paced
from gateway.routing.counts import Histogram

Rows = Mapping[str, float] | Mapping[tuple[str, str], float] | Mapping[tuple[str, str, str], float]


def gauge(name: str, meaning: str, value: float | Rows, labels: Sequence[str] = ()) -> Metric:
    return _family(Metric(f"riskgate_{name}", meaning, "gauge"), f"riskgate_{name}", value, labels)


def counter(name: str, meaning: str, value: float | Rows, labels: Sequence[str] = ()) -> Metric:
    return _family(Metric(f"riskgate_{name}", meaning, "counter"), f"riskgate_{name}_total", value, labels)


def _family(metric: Metric, name: str, value: float | Rows, labels: Sequence[str]) -> Metric:
    if not isinstance(value, Mapping):
        metric.samples = [Sample(name, {}, value)]
        return metric
    for key, number in paced(value.items()):
        values = (key,) if isinstance(key, str) else key
        metric.samples.append(Sample(name, dict(zip(labels, values, strict=True)), number))
    return metric


def histogram(name: str, meaning: str, durations: Histogram) -> Metric:
    bounds = [repr(bound_ns / 1e9) for bound_ns in durations.bounds_ns] + ["+Inf"]
    buckets = list(zip(bounds, accumulate(durations.counts()), strict=True))
    return HistogramMetricFamily(f"riskgate_{name}", meaning, buckets=buckets, sum_value=durations.sum_ns / 1e9)
