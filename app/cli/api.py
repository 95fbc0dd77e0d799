"""feedercast api"""

from typing import Annotated

import typer

from app.core.logs import configure_logging
from app.core.settings import load_settings

SHUTDOWN_GRACE_S = 5


def api(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=1, max=65_535)] = 8000,
) -> None:
    """Run the HTTP API."""
    import uvicorn

    from app.api.application import create_app
    from app.api.auth import require_safe_bind
    from app.services.common.context import Context

    settings = load_settings()
    configure_logging(settings)
    context = Context.connect(settings)
    require_safe_bind(host, context)
    app = create_app(context, host)
    uvicorn.run(
        app,
        host=host,
        port=port,
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        timeout_graceful_shutdown=SHUTDOWN_GRACE_S,
    )
