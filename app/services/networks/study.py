"""What every analysis of a network starts from and ends with."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from functools import cached_property

import numpy as np

from app.core.arrays import Flags
from app.core.notices import Notice
from app.core.times import format_moment
from app.grid.limits import Limits
from app.grid.network import Network, some_of
from app.grid.power_flow import PowerFlow
from app.services.jobs.running_job import RunningJob
from app.services.networks.analyses import loading_of
from app.services.networks.fallbacks import loading_with_fallbacks
from app.services.networks.feeds import LoadingForecast
from app.services.networks.files import load_network, require_network
from app.services.networks.loading import Horizon, forecast_loading
from app.services.networks.naming import AnyResult, with_names
from app.services.networks.refreshing import SWITCHING_CHANGED
from app.services.networks.results import AssumedState, Result
from app.services.networks.schemas import Analysis, LoadingChoice
from app.services.networks.switch_states import by_device, closed_by
from app.store import switch_states as state_store
from app.store.database import Connection
from app.store.networks import NetworkRow
from app.store.switch_states import Report


@dataclass(frozen=True)
class Study:
    job: RunningJob
    row: NetworkRow
    request: Analysis
    network: Network
    choice: LoadingChoice
    loading: LoadingForecast
    issued_at: datetime
    states: list[Report]

    @classmethod
    def begin(
        cls,
        job: RunningJob,
        request: Analysis,
        horizon: Horizon,
        network_id: str | None = None,
        *,
        falls_back: bool = False,
    ) -> "Study":
        """Only a plan `falls_back` to the file's values: elsewhere they could pass for an all-clear."""
        issued_at = datetime.now(UTC)
        with job.context.database.transaction() as connection:
            row = require_network(connection, network_id or str(job.row.subject))
            network, bindings = load_network(connection, row)
            states = state_store.newest(connection, row.id)
        choice = loading_of(request, bindings)
        horizon = replace(horizon, three_phase=getattr(request, "three_phase", False), network_id=row.id)
        if falls_back:
            choice, loading = loading_with_fallbacks(job, row, network, bindings, choice, horizon)
        else:
            loading = forecast_loading(job, network, bindings, choice, horizon)
        return cls(job, row, request, network, choice, loading, issued_at, states)

    @cached_property
    def solver(self) -> PowerFlow:
        return PowerFlow(self.network, self._three_phase)

    @property
    def limits(self) -> Limits:
        return Limits(**self.request.limits.model_dump())

    @cached_property
    def closed(self) -> Flags:
        """Step x device. A switching holds for every step that it overlaps."""
        starts_s = self.loading.times_s
        closed = np.tile(closed_by(self.network, self.states), (len(starts_s), 1))
        for each in self.request.switching:
            holds = starts_s + self.loading.step_s > (each.start.timestamp() if each.start else -np.inf)
            holds &= starts_s < (each.end.timestamp() if each.end else np.inf)
            closed[holds, self.network.place(each.element, "devices", "switching")] = each.action == "close"
        return closed

    def is_outdated(self, connection: Connection) -> bool:
        """Whether a switch has moved since it began."""
        now = closed_by(self.network, state_store.newest(connection, self.row.id))
        return bool((now != closed_by(self.network, self.states)).any())

    def named(self, result: AnyResult) -> AnyResult:
        """The last thing that happens to a result."""
        return with_names(result, self.network.labels)

    def report_progress(self, share: float) -> None:
        """Of the second half; the forecasts were the first."""
        self.job.report_progress(0.5 + share / 2)

    def places(self, names: Sequence[str] | bool | None, table: str) -> list[int] | None:
        return [self.network.place(name, table, table) for name in names] if isinstance(names, list) else None

    def head(self, notices: Sequence[Notice]) -> Result:
        """The fields that every result has."""
        with self.job.context.database.transaction() as connection:
            if self.is_outdated(connection):
                detail = "Switch states changed while this was computed, so it no longer holds. Ask again."
                notices = [Notice(SWITCHING_CHANGED, detail), *notices]
        return {
            "id": self.job.row.id,
            "network": self.row.id,
            "issued_at": format_moment(self.issued_at),
            "source": self.choice.source,
            "origin": self.loading.times[0],
            "three_phase": self._three_phase and self.network.is_unbalanced,
            "limits": asdict(self.limits),
            "switch_states": self._assumed_states(),
            "warnings": (*notices, *self.loading.warnings, *self._phase_notices(), *self.network.notices),
        }

    def _assumed_states(self) -> list[AssumedState]:
        stored, closed = by_device(self.network, self.states), self.closed[0]
        asked = set(np.flatnonzero(closed != closed_by(self.network, self.states)).tolist())
        return [
            {
                "element": self.network.devices.names[at],
                "closed": bool(closed[at]),
                "source": "request" if at in asked else "stored",
                "time": None if at in asked else format_moment(stored[at].time.astimezone(UTC)),
            }
            for at in sorted(asked | stored.keys())
        ]

    @property
    def _three_phase(self) -> bool:
        return bool(getattr(self.request, "three_phase", False))

    def _phase_notices(self) -> list[Notice]:
        if not self.network.is_unbalanced:
            return []
        if not self._three_phase:
            return [
                Notice("unbalance_ignored", "Loads were spread evenly over the phases, so the worst phase is worse.")
            ]
        guessed = self.network.guessed_zero_sequence
        detail = f"{some_of(guessed)} have no zero-sequence impedance; three times the positive one was taken."
        return [Notice("zero_sequence_assumed", detail)] if guessed else []
