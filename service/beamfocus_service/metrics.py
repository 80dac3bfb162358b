"""Prometheus metrics, read from the store so that every gateway reports the same totals."""

from collections.abc import Iterator
from itertools import accumulate

from prometheus_client import Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.registry import Collector

from beamfocus_worker.backend import Backend
from beamfocus_worker.record import QUEUE, with_status
from beamfocus_worker.tally import ACCEPTED, BUCKETS_S, BYTES, RETRIES

_OUTCOMES = ("succeeded", "solver_failed", "time_limit", "worker_lost", "expired", "canceled", "superseded")


class _StoreCollector(Collector):
    def __init__(self, backend: Backend) -> None:
        self._backend = backend

    def collect(self) -> Iterator[Metric]:
        store = self._backend.jobs.store
        counters = store.counters()
        yield GaugeMetricFamily("beamfocus_queue_depth", "Jobs waiting for a worker", store.count(QUEUE))
        yield GaugeMetricFamily(
            "beamfocus_jobs_running", "Jobs being solved", store.count(with_status("running"))
        )
        yield GaugeMetricFamily(
            "beamfocus_workers_warm", "Jobs that could be solved at once", self._backend.warm_workers()
        )
        yield GaugeMetricFamily(
            "beamfocus_store_bytes", "Size of the stored requests and results", counters.get(BYTES, 0)
        )
        yield CounterMetricFamily("beamfocus_jobs_accepted", "Jobs stored", counters.get(ACCEPTED, 0))
        yield CounterMetricFamily(
            "beamfocus_job_retries", "Attempts after a job's first", counters.get(RETRIES, 0)
        )
        outcomes = CounterMetricFamily(
            "beamfocus_jobs_finished", "Jobs ended, by outcome", labels=["outcome"]
        )
        seen = {name.removeprefix("outcome:") for name in counters if name.startswith("outcome:")}
        for outcome in sorted(seen.union(_OUTCOMES)):
            outcomes.add_metric([outcome], counters.get(f"outcome:{outcome}", 0))
        yield outcomes
        edges = [*map(str, BUCKETS_S), "+Inf"]
        for name, meaning in (
            ("waiting", "From acceptance to the first attempt"),
            ("solving", "From the last attempt's start to its end"),
        ):
            totals = accumulate(counters.get(f"{name}:{bucket}", 0) for bucket in range(len(edges)))
            buckets = list(zip(edges, totals, strict=True))
            yield HistogramMetricFamily(
                f"beamfocus_job_{name}_seconds", meaning, buckets, counters.get(f"{name}:sum", 0)
            )


def render(backend: Backend) -> bytes:
    return generate_latest(_StoreCollector(backend))
