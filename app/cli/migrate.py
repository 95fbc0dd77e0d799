"""feedercast migrate"""

from app.core.logs import configure_logging
from app.core.settings import load_settings


def migrate() -> None:
    """Bring the database's schema up to this release."""
    from app.services.common import context

    settings = load_settings()
    configure_logging(settings)
    context.migrate(settings)
