"""Forecasts in partitions, their distributions apart, and the settled part of live scores. No row is rewritten."""

from alembic import op

revision = "8"
down_revision = "7"

SCHEMA = """
ALTER TABLE forecasts DROP CONSTRAINT forecasts_series_key_fkey;
CREATE INDEX forecasts_published ON forecasts (series_key, origin_s) WHERE published;

CREATE TABLE distributions (
    id uuid PRIMARY KEY,
    issued_at timestamptz NOT NULL,
    content bytea NOT NULL
);
ALTER TABLE distributions ALTER content SET STORAGE EXTERNAL;
CREATE INDEX distributions_by_age ON distributions (issued_at);

ALTER TABLE accuracies
    ADD COLUMN settled_until_s bigint,
    ADD COLUMN settled_expires_s bigint,
    ADD COLUMN settled_sums double precision[];
"""


def upgrade() -> None:
    op.execute(SCHEMA)
