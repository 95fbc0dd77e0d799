// Why a series or a network cannot be judged, and what to do about it. The gravest come first.

export const REASONS = {
  reading_past_limit: ["Reading past the limit", "The forecast did not expect the newest reading. Look at it now."],
  refresh_failing: ["Refresh fails", "The scheduled state forecast fails. The network's page says why."],
  stale_readings: ["Readings have stopped", "Nothing has come for two days. Check the feed."],
  forecast_expired: ["Forecast has run out", "Check the feed, the schedule and the workers."],
  no_forecast: ["No forecast", "Publish one, or set a schedule."],
  switching_changed: ["Switch states have changed", "The state forecast is older than they are. Run a new one."],
  unit_changed: ["Unit has changed", "Publish a new forecast."],
  limits_changed: ["Transformer has changed", "Publish a new forecast."],
  no_hot_spot: ["No hot-spot forecast", "The forecast's warnings say what it lacks."],
  forecast_starts_late: ["Forecast starts late", "Publish one that starts now."],
  forecast_too_short: ["Forecast ends too soon", "A horizon of three days covers the two days between refreshes."],
  no_limit: ["No limit", "Set one on the page of each series that should be watched."],
};

export function reasonOf(code) {
  const [label, remedy] = REASONS[code] ?? [code.replaceAll("_", " "), ""];
  return { label, remedy };
}
