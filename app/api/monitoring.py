"""Health and Prometheus metrics."""

import os
import time
from collections.abc import Iterator

from fastapi import APIRouter, Request
from fastapi.responses import JSONResponse, PlainTextResponse, Response
from prometheus_client import REGISTRY, CollectorRegistry, Histogram, Metric, generate_latest, multiprocess
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.api import answers
from app.api.context import call
from app.db.database import Database, DatabaseError, Unavailable
from app.studies import reading

router = APIRouter(tags=["Server"])

REQUESTS = Histogram(
    "cartopt_request_seconds",
    "Time until a request's answer began",
    ["route", "status"],
    buckets=(0.002, 0.005, 0.01, 0.025, 0.1, 0.5, 2.5, 10, 60),
)


@router.get("/health", response_model=answers.Health)
async def health(request: Request) -> Response:
    """200 if the database answers, takes writes, and has a schema that this release knows."""
    try:
        await call(request, reading.check_database)
        await call(request, Database.check_writable)
    except DatabaseError as error:
        raise Unavailable(str(error)) from error  # to a load balancer, every cause means the same
    return JSONResponse(answers.Health(status="ok", version=request.app.version))


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(request: Request) -> Response:
    """In Prometheus's text format."""
    registry = CollectorRegistry()
    registry.register(_Studies(request.app.state.database))
    if "PROMETHEUS_MULTIPROC_DIR" in os.environ:
        multiprocess.MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
    else:
        registry.register(REGISTRY)
    return Response(generate_latest(registry), media_type="text/plain; version=0.0.4")


class Timing:
    """Middleware that counts and times requests, by route and not by path, so that labels stay few."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        start = time.perf_counter()

        async def timed(message: Message) -> None:
            if message["type"] == "http.response.start":
                route = getattr(scope.get("route"), "name", "none")
                REQUESTS.labels(route, message["status"]).observe(time.perf_counter() - start)
            await send(message)

        await self.app(scope, receive, timed)


class _Studies(Collector):
    """Read from the database, so that every replica reports the same."""

    def __init__(self, database: Database) -> None:
        self.database = database

    def collect(self) -> Iterator[Metric]:
        running, finished = reading.running_studies(self.database)
        studies = GaugeMetricFamily("cartopt_studies", "Studies", labels=["status"])
        studies.add_metric(["running"], len(running))
        studies.add_metric(["finished"], finished)
        evaluations = CounterMetricFamily("cartopt_evaluations", "Done and failed points", labels=["study"])
        failures = CounterMetricFamily("cartopt_failures", "Points that ever failed", labels=["study"])
        leased = GaugeMetricFamily("cartopt_leased_points", "Points that are with workers", labels=["study"])
        best = GaugeMetricFamily("cartopt_best_value", "The best value so far", labels=["study"])
        for study in running:
            evaluations.add_metric([study.name], study.evaluations)
            failures.add_metric([study.name], study.ever_failed)
            leased.add_metric([study.name], study.leased)
            if study.best:
                best.add_metric([study.name], study.best.value)
        yield from (studies, evaluations, failures, leased, best)
