"""Local grids, and samples that are held or counted."""

from alembic import op

revision = "4"
down_revision = "3"

SCHEMA = """
SELECT 1;
"""


def upgrade() -> None:
    op.execute(SCHEMA)
