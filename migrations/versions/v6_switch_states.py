"""Networks as they are switched, and as they were converted."""

from alembic import op

revision = "6"
down_revision = "5"

SCHEMA = """
CREATE TABLE switch_states (
    network_id text COLLATE "C" NOT NULL REFERENCES networks (id) ON DELETE CASCADE,
    element text COLLATE "C" NOT NULL,
    time timestamptz NOT NULL,
    closed boolean,
    stated_time timestamptz NOT NULL,
    PRIMARY KEY (network_id, element, time)
);
ALTER TABLE networks ADD COLUMN state_request json, ADD COLUMN fallbacks json;
ALTER TABLE networks ADD COLUMN converted bytea;
"""


def upgrade() -> None:
    op.execute(SCHEMA)
