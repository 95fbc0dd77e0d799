"""What is at risk, and the rules that tell of it."""

from collections.abc import Mapping, Sequence
from typing import Any
from uuid import UUID

from feedercast_client.answers import Answer, Listing, Resource
from feedercast_client.frames import Columns, columns_of
from feedercast_client.notices import announce, notices_in
from feedercast_client.session import Session
from feedercast_client.transport import path_of

_RISK_COLUMNS = ("series", "standing", "reason", "side", "probability", "probability_any", "first_time", "time")


class Alerts(Resource):
    def list(self, *, state: str | Sequence[str] = ("open", "acknowledged"), **query: Any) -> Listing:
        """By default, all that are not over."""
        return Listing(self._session, "/v1/alerts", {"state": state, **query})

    def acknowledge(self, alert_id: str | UUID, note: str | None = None) -> Answer:
        return self._call("POST", path_of("/v1/alerts/{}/acknowledgement", alert_id), body={"note": note})


class Rules(Resource):
    def define(self, rule: str, /, **definition: Any) -> Answer:
        """Watches `series`, `tags` or a `network`."""
        return self._call("PUT", path_of("/v1/alert-rules/{}", rule), body=definition)

    def get(self, rule: str) -> Answer:
        return self._call("GET", path_of("/v1/alert-rules/{}", rule))

    def list(self, **query: Any) -> Listing:
        return Listing(self._session, "/v1/alert-rules", query)

    def delete(self, rule: str) -> None:
        self._delete(path_of("/v1/alert-rules/{}", rule))


def risk_columns(session: Session, query: Mapping[str, Any]) -> Columns:
    """Empty only if every series that has a limit is known to be clear."""
    risks = session.joined("/v1/at-risk", query)
    announce(notices_in(risks))
    rows = [risk | {"standing": "at_risk"} for risk in risks["items"]]
    rows += [each | {"standing": "unknown"} for each in risks["unassessed"]]
    if not rows and not _any_has_a_limit(session, {name: query.get(name) for name in ("tag", "search")}):
        detail = "This is no all-clear: no series that was asked for has a limit. Check the tags and the search."
        announce([{"code": "nothing_watched", "detail": detail}])
        rows = [{"standing": "unknown", "reason": "nothing_watched"}]
    return columns_of(rows, (*_RISK_COLUMNS, "mean", "limit", "unit", "forecast_id"))


def _any_has_a_limit(session: Session, chosen: Mapping[str, Any]) -> bool:
    return any(
        series.get("transformer") or any(limit is not None for limit in series["limits"].values())
        for page in session.pages("/v1/series", chosen)
        for series in page["items"]
    )
