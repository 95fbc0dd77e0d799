"""The schema. The migrations build it, and a test holds the two together."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    DateTime,
    Double,
    ForeignKey,
    Identity,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    SmallInteger,
    Table,
    Text,
    Uuid,
    func,
    text,
)
from sqlalchemy.dialects.postgresql import ARRAY, JSON, JSONB

metadata = MetaData()

# Byte order, so that cursors and lock order do not depend on the server's locale.
Name = Text(collation="C")
Moment = DateTime(timezone=True)


def _series_key(*, primary_key: bool) -> Column[int]:
    owner = ForeignKey("series.key", ondelete="CASCADE")
    return Column("series_key", Integer, owner, primary_key=primary_key, nullable=False)


series = Table(
    "series",
    metadata,
    Column("key", Integer, Identity(), primary_key=True),
    Column("id", Name, nullable=False, unique=True),
    Column("step_s", Integer, nullable=False),
    Column("definition", JSONB, nullable=False),
    Column("first_s", BigInteger),
    Column("last_s", BigInteger),
    # Counts the writes that changed the past; a fit is valid for the revision that it saw.
    Column("revision", Integer, nullable=False, server_default="0"),
    # Intervals start where (time_s - phase_s) % step_s == 0. See app/core/time_grid.py.
    Column("phase_s", Integer, nullable=False, server_default="0"),
    Index("series_sums", "id", postgresql_where=text("definition ? 'sum_of'")),
)

reading_days = Table(
    "reading_days",
    metadata,
    _series_key(primary_key=True),
    Column("day", Integer, primary_key=True),  # UTC days since 1970
    Column("value", LargeBinary, nullable=False),  # little-endian float64 for each interval, NaN in gaps
    Column("quality", LargeBinary),  # a byte for each interval; NULL when all are good
)

# No foreign key: checking one for each row would double the cost of a fleet's tick.
recent_readings = Table(
    "recent_readings",
    metadata,
    Column("time_s", BigInteger, primary_key=True),
    Column("series_key", Integer, primary_key=True),
    Column("quality", SmallInteger, nullable=False),
    Column("value", Double, nullable=False),
)

sample_feeds = Table(
    "sample_feeds",
    metadata,
    _series_key(primary_key=True),
    Column("writes", BigInteger, nullable=False),
    Column("newest_us", BigInteger, nullable=False),
    Column("open_from_us", BigInteger, nullable=False),
    Column("counting_from_us", BigInteger, nullable=False),
)

# No foreign key, like recent_readings.
sample_blocks = Table(
    "sample_blocks",
    metadata,
    Column("series_key", Integer, primary_key=True),
    Column("block", Integer, primary_key=True),  # quarters of an hour since 1970
    Column("write", BigInteger, primary_key=True),  # 0 once merged
    Column("content", LargeBinary, nullable=False),
)

register_tails = Table(
    "register_tails",
    metadata,
    _series_key(primary_key=True),
    Column("content", LargeBinary, nullable=False),
)

weather_stations = Table(
    "weather_stations",
    metadata,
    Column("key", Integer, Identity(), primary_key=True),
    Column("id", Name, nullable=False, unique=True),
    Column("revision", BigInteger, nullable=False, server_default="0"),
)

weather_days = Table(
    "weather_days",
    metadata,
    Column("station_key", Integer, ForeignKey("weather_stations.key", ondelete="CASCADE"), primary_key=True),
    Column("day", Integer, primary_key=True),
    Column("variable", Name, primary_key=True),
    Column("issued_s", BigInteger, primary_key=True),  # -1 for observations
    Column("points", LargeBinary, nullable=False),
    Column("is_fetched", Boolean, nullable=False, server_default="false"),  # by a provider, not sent by a user
    Index("weather_days_observed", "station_key", "day", "variable", postgresql_where=text("issued_s = -1")),
)

# Derived from weather_days: whatever changes a day there deletes that day's rows here.
weather_digests = Table(
    "weather_digests",
    metadata,
    Column("station_key", Integer, ForeignKey("weather_stations.key", ondelete="CASCADE"), primary_key=True),
    Column("day", Integer, primary_key=True),
    Column("variable", Name, primary_key=True),
    Column("newest_issued_s", BigInteger, nullable=False),
    Column("is_hourly", Boolean, nullable=False),  # every version is in whole hours, with no hole
    Column("thinned", Integer, nullable=False, server_default="0"),
    Column("points", LargeBinary, nullable=False),  # observations, and the newest version where there is none
    Column("observed_over", LargeBinary, nullable=False),  # the newest version where there is one
)

weather_feeds = Table(
    "weather_feeds",
    metadata,
    Column("station_key", Integer, ForeignKey("weather_stations.key", ondelete="CASCADE"), primary_key=True),
    Column("provider", Name, nullable=False),
    Column("latitude", Double, nullable=False),
    Column("longitude", Double, nullable=False),
    Column("every_s", Integer, nullable=False),
    Column("history_s", Integer, nullable=False),
    Column("is_shared", Boolean, nullable=False),  # made for the series that name a provider
    Column("is_active", Boolean, nullable=False),
)

weather_fetches = Table(
    "weather_fetches",
    metadata,
    Column("station_key", Integer, ForeignKey("weather_feeds.station_key", ondelete="CASCADE"), primary_key=True),
    Column("task", Name, primary_key=True),
    Column("due_s", BigInteger),  # null while there is nothing to fetch
    Column("from_s", BigInteger, nullable=False),  # what lies before it is stored
    Column("fetched_s", BigInteger),
    Column("failures", Integer, nullable=False, server_default="0"),
    Column("error", Text),
)

# What the last day's calls took of each provider's quota.
weather_calls = Table(
    "weather_calls",
    metadata,
    Column("provider", Name, primary_key=True),
    Column("time_s", BigInteger, primary_key=True),
    Column("is_history", Boolean, primary_key=True),
    Column("weight", Double, nullable=False),
)

fits = Table(
    "fits",
    metadata,
    _series_key(primary_key=True),
    Column("recipe", Name, primary_key=True),
    Column("revision", Integer, nullable=False),
    Column("origin_s", BigInteger, nullable=False),
    Column("fitted_at", Moment, nullable=False),
    Column("content", LargeBinary, nullable=False),
)

# This and the next have partitions; see partitions.py. No foreign key, since dropping one would lock all series.
forecasts = Table(
    "forecasts",
    metadata,
    Column("id", Uuid, primary_key=True),
    Column("series_key", Integer, nullable=False),
    Column("origin_s", BigInteger, nullable=False),
    Column("end_s", BigInteger, nullable=False),
    Column("issued_at", Moment, nullable=False),
    Column("model", Text, nullable=False),
    Column("published", Boolean, nullable=False),
    Column("content", LargeBinary, nullable=False),
    Column("error_sums", ARRAY(Double)),  # over the time in which it was the published one
    Column("past_errors_id", Uuid),  # no foreign key, as they expire sooner
    Index("forecasts_by_series", "series_key", "issued_at"),
    Index("forecasts_by_age", "issued_at"),
    Index("forecasts_published", "series_key", "origin_s", postgresql_where=text("published")),
)

# The quantiles from which a forecast's paths are made. They outweigh the forecast, and expire sooner.
distributions = Table(
    "distributions",
    metadata,
    Column("id", Uuid, primary_key=True),  # the forecast's
    Column("issued_at", Moment, nullable=False),
    Column("content", LargeBinary, nullable=False),
    Index("distributions_by_age", "issued_at"),
)

# What paths are made from. The forecasts of one fit share a row, which outlives the fit.
past_errors = Table(
    "past_errors",
    metadata,
    Column("id", Uuid, primary_key=True),  # a digest
    _series_key(primary_key=False),
    Column("used_at", Moment, nullable=False, server_default=func.now()),  # to within an hour
    Column("content", LargeBinary, nullable=False),
    Index("past_errors_by_series", "series_key"),
)

# What lists of the whole fleet need to know of each published forecast.
outlooks = Table(
    "outlooks",
    metadata,
    _series_key(primary_key=True),
    Column("end_s", BigInteger, nullable=False),
    Column("issued_at", Moment, nullable=False),
    Column("exceedance", Double),
    Column("limit_use_pct", Double),
    Column("summary", JSON, nullable=False),
)

accuracies = Table(
    "accuracies",
    metadata,
    _series_key(primary_key=True),
    Column("scored_until_s", BigInteger, nullable=False),
    Column("error_sums", ARRAY(Double), nullable=False),
    Column("settled_until_s", BigInteger),
    Column("settled_expires_s", BigInteger),
    Column("settled_sums", ARRAY(Double)),
)

schedules = Table(
    "schedules",
    metadata,
    Column("kind", Name, primary_key=True),
    Column("owner", Name, primary_key=True),
    Column("series_key", Integer, ForeignKey("series.key", ondelete="CASCADE")),
    Column("every_s", Double, nullable=False),
    Column("due_s", Double, nullable=False, server_default="0"),
    Column("awaited_s", BigInteger),  # not due before its series has a reading this late
    Column("job_id", Uuid),  # the latest run
    Column("error", JSON),
    Index("schedules_by_series", "series_key"),
)

publications = Table(
    "publications",
    metadata,
    Column("kind", Name, primary_key=True),
    Column("owner", Name, primary_key=True),
    Column("version", Name, nullable=False),
    Column("result_id", Uuid, nullable=False),
    Column("body", LargeBinary),  # NULL for a forecast, which has its own table
)

jobs = Table(
    "jobs",
    metadata,
    Column("id", Uuid, primary_key=True),
    Column("kind", Text, nullable=False),
    Column("queue", Text, nullable=False),
    Column("subject", Name),
    Column("parent_id", Uuid, ForeignKey("jobs.id", ondelete="CASCADE")),  # the job that this one is a part of
    Column("request", JSON, nullable=False),
    Column("request_id", Text),
    Column("scheduled", Boolean, nullable=False, server_default="false"),
    Column("status", Text, nullable=False, server_default="queued"),
    Column("progress", Double, nullable=False, server_default="0"),
    Column("attempts", Integer, nullable=False, server_default="0"),
    Column("created_at", Moment, nullable=False, server_default=func.now()),
    Column("sent_at", Moment, nullable=False, server_default=func.now()),
    Column("started_at", Moment),
    Column("heartbeat_at", Moment),
    Column("finished_at", Moment),
    Column("result_url", Text),
    Column("result", LargeBinary),
    Column("error", JSON),
    Index("jobs_by_parent", "parent_id", postgresql_where=text("parent_id IS NOT NULL")),
    Index("jobs_by_age", "created_at"),
    Index("jobs_open", "queue", "created_at", postgresql_where=text("status IN ('queued', 'running')")),
)

networks = Table(
    "networks",
    metadata,
    Column("id", Name, primary_key=True),
    Column("digest", Text, nullable=False),
    Column("summary", JSON, nullable=False),
    Column("bindings", JSON, nullable=False),
    Column("schedule", JSON),
    Column("updated_at", Moment, nullable=False, server_default=func.now()),
    Column("file", LargeBinary, nullable=False),  # as it was uploaded, unpacked
    Column("state_request", JSON),  # what the published state forecast was asked with, to make it again
    Column("fallbacks", JSON),  # by series: why the last live analysis could not forecast it
    Column("converted", LargeBinary),  # pandapower's JSON of a CGMES file, which itself stays packed
)

switch_states = Table(
    "switch_states",
    metadata,
    Column("network_id", Name, ForeignKey("networks.id", ondelete="CASCADE"), primary_key=True),
    Column("element", Name, primary_key=True),
    Column("time", Moment, primary_key=True),
    Column("closed", Boolean),  # NULL: as the file has it
    Column("stated_time", Moment, nullable=False),  # later than `time` if the sender's clock ran ahead
)

api_keys = Table(
    "api_keys",
    metadata,
    Column("id", Name, primary_key=True),
    Column("digest", LargeBinary, nullable=False),
    Column("name", Text, nullable=False),
    Column("scope", Text, nullable=False),
    Column("requests_per_minute", Integer, nullable=False),
    Column("created_at", Moment, nullable=False, server_default=func.now()),
    Column("revoked_at", Moment),
    Column("expires_at", Moment),
)

# No foreign keys, as an entry outlives what it tells of.
audit_entries = Table(
    "audit_entries",
    metadata,
    Column("key", BigInteger, Identity(), primary_key=True),
    Column("time", Moment, nullable=False),
    Column("action", Name, nullable=False),
    Column("subject", Name, nullable=False),
    Column("key_id", Name, nullable=False),  # of the API key
    Column("key_name", Text, nullable=False),
    Column("address", Text),
    Column("forwarded_for", Text),
    Column("request_id", Text),
    Column("changed", JSON, nullable=False),
    Column("old", JSON),
    Column("new", JSON),
    Index("audit_entries_by_subject", "subject", "key"),
    Index("audit_entries_by_age", "time"),
)

idempotency_keys = Table(
    "idempotency_keys",
    metadata,
    Column("caller", Name, primary_key=True),
    Column("key", Name, primary_key=True),
    Column("fingerprint", LargeBinary, nullable=False),
    Column("job_id", Uuid, nullable=False),
    Column("created_at", Moment, nullable=False, server_default=func.now()),
    Column("status", SmallInteger),
    Column("headers", JSON),
    Column("body", LargeBinary),
)

alert_rules = Table(
    "alert_rules",
    metadata,
    Column("id", Name, primary_key=True),
    Column("definition", JSONB, nullable=False),  # without the webhook
    Column("webhook_url", Text),
    Column("webhook_secret", Text),
    Column("updated_at", Moment, nullable=False, server_default=func.now()),
    Column("judged_at", Moment),
    Column("error", Text),  # why the last attempt to judge it failed
)

alerts = Table(
    "alerts",
    metadata,
    Column("key", BigInteger, Identity(), primary_key=True),
    Column("id", Uuid, nullable=False, unique=True),
    Column("rule", Name, nullable=False),  # no foreign key, as cleared alerts outlive their rule
    Column("kind", Text, nullable=False),
    Column("subject", Name, nullable=False),
    Column("state", Text, nullable=False),
    Column("raised_at", Moment, nullable=False),
    Column("updated_at", Moment, nullable=False),
    Column("acknowledged_at", Moment),
    Column("cleared_at", Moment),
    Column("note", Text),
    Column("episode", JSONB, nullable=False),  # the latest finding, and what has been told
    Index("alerts_standing", "rule", "kind", "subject", unique=True, postgresql_where=text("cleared_at IS NULL")),
    Index("alerts_by_age", "cleared_at"),
)

events = Table(
    "events",
    metadata,
    Column("key", BigInteger, Identity(), primary_key=True),
    Column("id", Uuid, nullable=False),
    Column("type", Text, nullable=False),
    Column("rule", Name),
    Column("created_at", Moment, nullable=False, server_default=func.now()),
    Column("body", LargeBinary, nullable=False),
    Column("position", BigInteger),  # in the stream; given after the commit
    Index("events_by_age", "created_at"),
    Index("events_by_position", "position"),
)

# The last position that retention took from each type of event.
expired_events = Table(
    "expired_events",
    metadata,
    Column("type", Text, primary_key=True),
    Column("position", BigInteger, nullable=False),
)

# The events that a rule's webhook has yet to take.
deliveries = Table(
    "deliveries",
    metadata,
    Column("event_key", BigInteger, ForeignKey("events.key", ondelete="CASCADE"), primary_key=True),
    Column("rule", Name, ForeignKey("alert_rules.id", ondelete="CASCADE"), nullable=False),
    Column("attempts", Integer, nullable=False, server_default="0"),
    Column("due_at", Moment, nullable=False, server_default=func.now()),
    Column("error", Text),
    Index("deliveries_by_rule", "rule", "event_key"),
)
