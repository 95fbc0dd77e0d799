"""Local grids, and samples that are held or counted."""

from alembic import op

revision = "4"
down_revision = "3"

SCHEMA = """
ALTER TABLE series ADD COLUMN phase_s integer NOT NULL DEFAULT 0;

CREATE TABLE sample_feeds (
    series_key integer PRIMARY KEY REFERENCES series (key) ON DELETE CASCADE,
    writes bigint NOT NULL,
    newest_us bigint NOT NULL,
    open_from_us bigint NOT NULL,
    counting_from_us bigint NOT NULL
) WITH (fillfactor = 50);

CREATE TABLE sample_blocks (
    series_key integer NOT NULL,
    block integer NOT NULL,
    write bigint NOT NULL,
    content bytea NOT NULL,
    PRIMARY KEY (series_key, block, write)
) WITH (autovacuum_vacuum_scale_factor = 0.05);
-- Measured values hardly compress, and trying takes longer than writing them.
ALTER TABLE sample_blocks ALTER content SET STORAGE EXTERNAL;

CREATE TABLE register_tails (
    series_key integer PRIMARY KEY REFERENCES series (key) ON DELETE CASCADE,
    content bytea NOT NULL
);
"""


def upgrade() -> None:
    op.execute(SCHEMA)
