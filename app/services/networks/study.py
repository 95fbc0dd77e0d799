"""What every analysis of a network starts from and ends with."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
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
from app.services.networks.files import load_network, require_network
from app.services.networks.loading import Horizon, LoadingForecast, forecast_loading
from app.services.networks.results import Result
from app.services.networks.schemas import Analysis, LoadingChoice
from app.store.networks import NetworkRow


@dataclass(frozen=True)
class Study:
    job: RunningJob
    row: NetworkRow
    request: Analysis
    network: Network
    choice: LoadingChoice
    loading: LoadingForecast
    issued_at: datetime

    @classmethod
    def begin(cls, job: RunningJob, request: Analysis, horizon: Horizon, network_id: str | None = None) -> "Study":
        issued_at = datetime.now(UTC)
        with job.context.database.transaction() as connection:
            row = require_network(connection, network_id or str(job.row.subject))
            network, bindings = load_network(connection, row)
        choice = loading_of(request, bindings)
        return cls(
            job, row, request, network, choice, forecast_loading(job, network, bindings, choice, horizon), issued_at
        )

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
        closed = np.tile(self.network.devices.closed, (len(starts_s), 1))
        for each in self.request.switching:
            holds = starts_s + self.loading.step_s > (each.start.timestamp() if each.start else -np.inf)
            holds &= starts_s < (each.end.timestamp() if each.end else np.inf)
            closed[holds, self.network.place(each.element, "devices", "switching")] = each.action == "close"
        return closed

    def report_progress(self, share: float) -> None:
        """Of the second half; the forecasts were the first."""
        self.job.report_progress(0.5 + share / 2)

    def places(self, names: Sequence[str] | bool | None, table: str) -> list[int] | None:
        return [self.network.place(name, table, table) for name in names] if isinstance(names, list) else None

    def head(self, notices: Sequence[Notice]) -> Result:
        """The fields that every result has."""
        return {
            "id": self.job.row.id,
            "network": self.row.id,
            "issued_at": format_moment(self.issued_at),
            "source": self.choice.source,
            "origin": self.loading.times[0],
            "three_phase": self._three_phase and self.network.is_unbalanced,
            "limits": asdict(self.limits),
            "warnings": (*notices, *self.loading.notices, *self._phase_notices(), *self.network.notices),
        }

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
