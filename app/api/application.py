"""Puts the API together."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version
from importlib.resources import files
from typing import Any

from fastapi import FastAPI
from fastapi.responses import HTMLResponse
from fastapi_offline import FastAPIOffline

from app.api import problems
from app.api.auth import RequireKey
from app.api.bodies import LARGE_UPLOADS_AT_ONCE, PrepareBody
from app.api.routes import analyses, forecasts, health, jobs, readings, series, weather
from app.api.waiting import JobNews
from app.services.context import Context
from app.services.schemas.jobs import Problem

DESCRIPTION = """Load forecasts with calibrated bands for distribution grids.

Times are RFC 3339 and name the **start** of an interval; durations are ISO 8601; consumption is positive.
Every computation is a job: send `Prefer: wait=30` to get its result directly.
The examples build on each other, from the top down.
"""


def create_app(context: Context) -> FastAPI:
    news = JobNews(context)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        listener = asyncio.create_task(news.listen())
        yield
        listener.cancel()

    app: FastAPI = FastAPIOffline(
        title="Feedercast",
        version=version("feedercast"),
        description=DESCRIPTION,
        redoc_url=None,
        lifespan=lifespan,
        generate_unique_id_function=lambda route: route.name,
        swagger_ui_parameters={"validatorUrl": None},
    )
    app.state.context, app.state.job_news = context, news
    app.state.large_uploads = asyncio.Semaphore(LARGE_UPLOADS_AT_ONCE)
    for resource in (series, readings, weather, forecasts, analyses, jobs, health):
        app.include_router(resource.router)
    page = files("app.dashboard").joinpath("index.html").read_text("utf-8")
    app.add_route("/", lambda _: HTMLResponse(page), include_in_schema=False)
    problems.answer_errors_as_problems(app)
    app.add_middleware(PrepareBody)
    app.add_middleware(RequireKey, settings=context.settings)
    _complete_openapi(app.openapi())
    return app


def _complete_openapi(document: dict[str, Any]) -> None:
    """Add what the middleware and the error handlers do, which FastAPI cannot see."""
    components = document["components"]
    components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    components["schemas"]["Problem"] = Problem.model_json_schema()
    for unused in ("HTTPValidationError", "ValidationError"):
        components["schemas"].pop(unused, None)
    problem = {problems.MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    for path, operations in document["paths"].items():
        for operation in operations.values():
            operation["responses"].pop("422", None)
            operation["responses"]["default"] = {"description": "A problem.", "content": problem}
            if not path.startswith("/health"):
                operation["security"] = [{"key": []}]
