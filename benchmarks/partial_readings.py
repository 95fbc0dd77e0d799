"""How often screening takes a true reading for a partial one, and how often it finds one that was cut."""

import numpy as np

from app.core.times import DAY_S
from app.forecasting.history import History
from app.forecasting.screening.kinds import PARTIAL
from app.forecasting.screening.screen import screen
from benchmarks.datasets import load_columns, table

FILES = {
    "aemo_5min": "Australian states, 5 minutes",
    "gefcom2012_zones": "GEFCom2012 zones, hourly",
    "ausgrid_substations_all": "Ausgrid substations, 15 minutes",
    "energex_substations": "Energex substations, 30 minutes",
    "fev_ett_hourly": "ETT transformers, hourly",
    "fontana_homes_pv": "Fontana homes with PV, hourly",
    "openstef_liander_pv_summer": "Liander feeders with much PV, 15 minutes",
    "iowa_transformers": "Iowa distribution transformers, hourly",
    "umass_apartments_2015": "UMass apartments, 15 minutes",
}
ORIGINS, CUT_ORIGINS = 5_000, 300
SHARES = (0.2, 0.5, 0.8)


def is_set_aside(load, step_s, share=1.0):
    kinds = screen(History(np.append(load[:-1], share * load[-1]), 0, step_s)).set_aside
    return kinds is not None and kinds[-1] == PARTIAL


def windows(file):
    """Five weeks each, from series taken at random, that end in a reading."""
    (columns, _, step_s), names, random = table(file), load_columns(file), np.random.default_rng(1)
    size, found = 35 * DAY_S // step_s, []
    while len(found) < ORIGINS:
        load = columns[random.choice(names)]
        end = random.integers(size, len(load))
        if not np.isnan(load[end - 1]):
            found.append(load[end - size : end])
    return found, step_s


def main():
    print(f"| Load | False alarms in {ORIGINS:,} |", *(f"Found at {100 * share:.0f} % |" for share in SHARES))
    print("|---" * (2 + len(SHARES)) + "|")
    for file, label in FILES.items():
        loads, step_s = windows(file)
        found = (np.mean([is_set_aside(load, step_s, share) for load in loads[:CUT_ORIGINS]]) for share in SHARES)
        false_alarms = sum(is_set_aside(load, step_s) for load in loads)
        print(f"| {label} | {false_alarms} |", *(f"{100 * share:.0f} % |" for share in found))


if __name__ == "__main__":
    main()
