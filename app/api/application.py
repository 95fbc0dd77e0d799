"""Puts the API together."""

import asyncio
import gc
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi_offline import FastAPIOffline

from app.api import problems
from app.api.auth import RequireKey, needed_scope
from app.api.bodies import LARGE_UPLOADS_AT_ONCE, PrepareBody
from app.api.dashboard import serve_dashboard
from app.api.head import AnswerHead
from app.api.influx import InfluxErrors
from app.api.keyring import Keyring
from app.api.observing import Observe, send_tallies
from app.api.polling import AnswerPolls, keep_cache_trusted
from app.api.replays import KEY_PARAMETER, ReplayAnswers, takes_idempotency_key
from app.api.routes import (
    alerts,
    analyses,
    audit,
    events,
    feeds,
    fleet,
    forecasts,
    health,
    jobs,
    keys,
    network_analyses,
    network_switch_states,
    networks,
    pickup,
    readings,
    series,
    weather,
)
from app.api.slashes import RefuseEscapedSlashes
from app.api.streaming import EventStreams
from app.api.upload_processes import UploadProcesses
from app.api.waiting import JobNews
from app.services.access.limiting import Limiter
from app.services.common.context import Context

DESCRIPTION = """Load forecasts with calibrated bands for distribution grids.

Times are RFC 3339 and name the **start** of an interval; durations are ISO 8601; consumption is positive.
Every computation is a job: send `Prefer: wait=30` to get its result directly.
The examples build on each other, from the top down.
"""


def create_app(context: Context, host: str = "127.0.0.1") -> FastAPI:
    news, keyring = JobNews(context), Keyring(context, host)
    streams = EventStreams(context)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        chores = [asyncio.create_task(chore) for chore in (news.listen(), keyring.follow(), send_tallies(context))]
        chores += map(asyncio.create_task, (streams.run(), keep_cache_trusted(context)))
        gc.freeze()  # a full collection would otherwise hold up polls for a tenth of a second
        yield
        for chore in chores:
            chore.cancel()

    app: FastAPI = FastAPIOffline(
        title="Feedercast",
        version=version("feedercast"),
        description=DESCRIPTION,
        redoc_url=None,
        redirect_slashes=False,
        lifespan=lifespan,
        generate_unique_id_function=lambda route: route.name,
        swagger_ui_parameters={"validatorUrl": None},
    )
    app.state.context, app.state.job_news, app.state.keyring = context, news, keyring
    app.state.event_streams = streams
    app.state.upload_processes = UploadProcesses(context)
    app.state.large_uploads = asyncio.Semaphore(LARGE_UPLOADS_AT_ONCE)
    for resource in (
        series,
        readings,
        feeds,
        weather,
        forecasts,
        fleet,
        analyses,
        pickup,
        networks,
        network_switch_states,
        network_analyses,
        alerts,
        events,
        jobs,
        keys,
        audit,
        health,
    ):
        app.include_router(resource.router)
    serve_dashboard(app)
    problems.answer_errors_as_problems(app)
    # From the inside out.
    app.add_middleware(ReplayAnswers, context=context)
    app.add_middleware(PrepareBody)
    app.add_middleware(AnswerPolls, context=context)
    app.add_middleware(AnswerHead)
    app.add_middleware(RefuseEscapedSlashes)
    app.add_middleware(RequireKey, keyring=keyring, limiter=Limiter(context), origins=context.settings.cors_origins)
    app.add_middleware(InfluxErrors)
    if origins := context.settings.cors_origins:
        app.add_middleware(
            CORSMiddleware, allow_origins=origins, allow_methods=["*"], allow_headers=["*"], expose_headers=["*"]
        )
    app.add_middleware(Observe, context=context)

    @cache  # Made when it is first asked for, as it would be a third of the API's start.
    def openapi() -> dict[str, Any]:
        _complete_openapi(document := FastAPI.openapi(app))
        return document

    app.openapi = openapi  # type: ignore[method-assign]
    return app


def _complete_openapi(document: dict[str, Any]) -> None:
    """Add what the middleware and the error handlers do, which FastAPI cannot see."""
    components = document["components"]
    components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    answer = problems.RequestProblem.model_json_schema(ref_template="#/components/schemas/{model}")
    components["schemas"] |= answer.pop("$defs") | {"Problem": answer | {"title": "Problem"}}
    for unused in ("HTTPValidationError", "ValidationError"):
        components["schemas"].pop(unused, None)
    problem = {problems.MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            operation["responses"].pop("422", None)
            operation["responses"]["default"] = {"description": "A problem.", "content": problem}
            if scope := needed_scope(method.upper(), path):
                operation["security"] = [{"key": [scope]}]
            if takes_idempotency_key(method.upper(), path):
                operation.setdefault("parameters", []).append(KEY_PARAMETER)
