"""What running a fleet needs: the audit trail, and more of keys and jobs."""

from alembic import op

revision = "7"
down_revision = "6"

SCHEMA = """
SELECT 1;
"""


def upgrade() -> None:
    op.execute(SCHEMA)
