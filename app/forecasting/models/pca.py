"""Principal components of several series, with one ARMA each, after Le."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from app.core.arrays import Floats
from app.core.notices import Notice
from app.forecasting.arma import search
from app.forecasting.arma.likelihood import Estimate
from app.forecasting.arma.sample import Sample
from app.forecasting.group import GroupForecast
from app.forecasting.history import History
from app.forecasting.options import PcaOptions
from app.forecasting.panel.assembly import Panel, RestForecast
from app.forecasting.panel.table import Table, pairwise_covariance

MOST_P, MOST_Q = 3, 2


def forecast_group(histories: Mapping[str, History], options: PcaOptions, steps: int) -> GroupForecast:
    panel = Panel("pca", histories, steps)
    members = panel.varying
    if not members:
        return panel.assemble(None)
    table = Table.of([member.rest for member in members.values()])
    eigenvalues, loadings = _components(pairwise_covariance(table.values, table.known))
    shares = eigenvalues / eigenvalues.sum()
    wanted = options.components or int(np.searchsorted(shares.cumsum(), options.explained_variance - 1e-9)) + 1
    count = min(wanted, int(np.count_nonzero(shares > 1e-10)))
    kept, discarded = loadings[:, :count], loadings[:, count:]

    scores = np.where(table.known.any(axis=1, keepdims=True), table.values @ kept, np.nan)
    means, variances, models = np.empty((steps, count)), np.empty((steps, count)), []
    for index, score in enumerate(scores.T):
        estimate = _fit_component(Sample(score, 0, ahead=table.missing_steps + steps), options.lags)
        outlook, process = estimate.outlook(), estimate.process
        # Filled gaps vary less than readings do.
        lost = max(eigenvalues[index] / np.nanmean(score**2), 1)
        means[:, index], variances[:, index] = outlook.mean[-steps:], lost * outlook.std[-steps:] ** 2
        models.append({"order": list(process.order), "phi": process.phi.tolist(), "theta": process.theta.tolist()})

    # A discarded component is forecast as 0, so all of its variance is error.
    unmodelled = discarded * eigenvalues[count:] @ discarded.T
    forecast = RestForecast(
        ((kept @ mean, kept * variance @ kept.T + unmodelled) for mean, variance in zip(means, variances, strict=True)),
        {"components": count, "explained_variance": min(float(shares[:count].sum()), 1.0)},
        {
            "scree": {"eigenvalues": eigenvalues.tolist(), "shares": shares.tolist()},
            "loadings": dict(zip(members, kept.tolist(), strict=True)),
            "component_models": models,
        },
    )
    if options.components and count < options.components:
        detail = f"The series hold only {count} of the {options.components} components asked for."
        forecast = replace(forecast, warnings=(Notice("fewer_components", detail),))
    return panel.assemble(forecast)


def _components(covariance: Floats) -> tuple[Floats, Floats]:
    """Largest first, each signed so that its largest loading is positive."""
    eigenvalues, vectors = np.linalg.eigh(covariance)
    signs = np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(len(vectors))])
    return np.maximum(eigenvalues, 0)[::-1], (vectors * signs)[:, ::-1]


def _fit_component(sample: Sample, lags: int | None) -> Estimate:
    if lags is not None:
        return search.fit_order(sample, lags, 0)
    p, q = search.order_limits(sample.values)
    return search.best_of(search.fit_grid(sample, min(p, MOST_P), min(q, MOST_Q)), search.bic)
