"""The HTTP routes: health and metrics, which are open, and the API and the console."""

from fastapi import FastAPI, Response
from fastapi.responses import JSONResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from gateway.desk.api.endpoints import add_api
from gateway.desk.console import add_console
from gateway.desk.metrics import registry_for
from gateway.desk.metrics.pacing import scrape
from gateway.desk.office import Office

HUNG_SECONDS = 30  # far past any pause that ends by itself, for a supervisor will restart the gateway


def build_app(office: Office) -> FastAPI:
    service = office.service
    app = FastAPI(title="riskgate", docs_url=None, redoc_url=None, openapi_url=None, redirect_slashes=False)
    registry = registry_for(service)

    @app.get("/healthz")
    async def healthz() -> JSONResponse:
        overdue_seconds = service.syncer.pulse.overdue_ns() // 10**9
        if overdue_seconds >= HUNG_SECONDS:
            return JSONResponse({"status": f"the trading loop has not run for {overdue_seconds} s"}, 503)
        return JSONResponse({"status": "ok"})

    @app.get("/readyz")
    async def readyz() -> JSONResponse:
        problem = service.not_ready_because()
        venues = {name: "up" if venue.is_logged_on() else "down" for name, venue in service.hub.book.venues.items()}
        return JSONResponse({"status": problem or "ready", "venues": venues}, 503 if problem else 200)

    @app.get("/metrics")
    async def metrics() -> Response:
        return Response(await scrape(registry), media_type=CONTENT_TYPE_PLAIN_0_0_4)

    add_api(app, office)
    add_console(app)
    return app
