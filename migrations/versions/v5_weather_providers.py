"""Weather that a provider fetches."""

from alembic import op

revision = "5"
down_revision = "4"

SCHEMA = """
ALTER TABLE weather_days ADD COLUMN is_fetched boolean NOT NULL DEFAULT false;

CREATE INDEX weather_days_observed ON weather_days (station_key, day, variable) WHERE issued_s = -1;

CREATE TABLE weather_digests (
    station_key integer NOT NULL REFERENCES weather_stations (key) ON DELETE CASCADE,
    day integer NOT NULL,
    variable text COLLATE "C" NOT NULL,
    newest_issued_s bigint NOT NULL,
    is_hourly boolean NOT NULL,
    thinned integer NOT NULL DEFAULT 0,
    points bytea NOT NULL,
    observed_over bytea NOT NULL,
    PRIMARY KEY (station_key, day, variable)
);

CREATE TABLE weather_feeds (
    station_key integer PRIMARY KEY REFERENCES weather_stations (key) ON DELETE CASCADE,
    provider text COLLATE "C" NOT NULL,
    latitude double precision NOT NULL,
    longitude double precision NOT NULL,
    every_s integer NOT NULL,
    history_s integer NOT NULL,
    is_shared boolean NOT NULL,
    is_active boolean NOT NULL
);

CREATE TABLE weather_fetches (
    station_key integer NOT NULL REFERENCES weather_feeds (station_key) ON DELETE CASCADE,
    task text COLLATE "C" NOT NULL,
    due_s bigint,
    from_s bigint NOT NULL,
    fetched_s bigint,
    failures integer NOT NULL DEFAULT 0,
    error text,
    PRIMARY KEY (station_key, task)
);

CREATE TABLE weather_calls (
    provider text COLLATE "C" NOT NULL,
    time_s bigint NOT NULL,
    is_history boolean NOT NULL,
    weight double precision NOT NULL,
    PRIMARY KEY (provider, time_s, is_history)
);
"""


def upgrade() -> None:
    op.execute(SCHEMA)
