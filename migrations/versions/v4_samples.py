"""Local grids, and samples that are held or counted."""

from alembic import op

revision = "4"
down_revision = "3"

SCHEMA = """
ALTER TABLE series ADD COLUMN phase_s integer NOT NULL DEFAULT 0;
"""


def upgrade() -> None:
    op.execute(SCHEMA)
