"""Networks as they are switched, and as they were converted."""

from alembic import op

revision = "6"
down_revision = "5"

SCHEMA = """
SELECT 1;
"""


def upgrade() -> None:
    op.execute(SCHEMA)
