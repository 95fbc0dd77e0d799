"""feedercast migrate"""

from app.logs import configure_logging
from app.settings import load_settings


def migrate() -> None:
    """Bring the database's schema up to this release."""
    from app.services import context

    configure_logging()
    context.migrate(load_settings())
