"""The errors that forecasts' paths are made from."""

from alembic import op

revision = "2"
down_revision = "1"

SCHEMA = """
CREATE TABLE past_errors (
    id uuid PRIMARY KEY,
    series_key integer NOT NULL REFERENCES series ON DELETE CASCADE,
    used_at timestamptz NOT NULL DEFAULT now(),
    content bytea NOT NULL
);
CREATE INDEX past_errors_by_series ON past_errors (series_key);
ALTER TABLE forecasts ADD COLUMN past_errors_id uuid;
CREATE INDEX series_sums ON series (id) WHERE definition ? 'sum_of';
"""


def upgrade() -> None:
    op.execute(SCHEMA)
