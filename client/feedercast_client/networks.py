"""Networks, and their analyses."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from feedercast_client.answers import Answer, Listing, Resource
from feedercast_client.jobs import start_job
from feedercast_client.sending import File, content_of
from feedercast_client.times import Time
from feedercast_client.transport import path_of

Analysis = Literal["state-forecasts", "voltage-forecasts", "demand-response", "state-estimates", "restorations"]


class Networks(Resource):
    def upload(self, file: File, network: str, **options: Any) -> Answer:
        """pandapower JSON, power-grid-model JSON, or a zip of CGMES profiles."""
        return self._call("PUT", path_of("/v1/networks/{}", network), body=content_of(file), params=options)

    def get(self, network: str) -> Answer:
        return self._call("GET", path_of("/v1/networks/{}", network))

    def elements(self, network: str) -> Answer:
        """Its tables are `buses`, `branches`, `switches`, `injections` and `sources`."""
        return self._call("GET", path_of("/v1/networks/{}/elements", network))

    def bind(self, network: str, bindings: Sequence[Mapping[str, Any]], **others: Any) -> Answer:
        """Says which series drives which element. It replaces all bindings, `feeders` and `regulators` included."""
        return self._call("PUT", path_of("/v1/networks/{}/bindings", network), body={"bindings": bindings, **others})

    def report_switches(self, network: str, closed: Mapping[str, bool], *, time: Time | None = None) -> Answer:
        """Stores whether each of these elements is closed. Every analysis starts from that."""
        states = [{"element": element, "closed": state, "time": time} for element, state in closed.items()]
        return self._call("PATCH", path_of("/v1/networks/{}/switch-states", network), body={"states": states})

    def analyse(self, network: str, analysis: Analysis, /, *, timeout_s: float | None = None, **request: Any) -> Answer:
        return start_job(self._session, path_of("/v1/networks/{}/{}", network, analysis), request).wait(timeout_s)

    def published(self, network: str) -> Answer:
        """The published state forecast."""
        return self._call("GET", path_of("/v1/networks/{}/state-forecast", network))

    def list(self, **query: Any) -> Listing:
        return Listing(self._session, "/v1/networks", query)

    def delete(self, network: str) -> None:
        self._delete(path_of("/v1/networks/{}", network))
