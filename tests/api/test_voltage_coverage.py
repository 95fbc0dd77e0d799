"""The LV voltage bands, backtested through the service on SimBench's own profiles."""

import numpy as np
import polars as pl

from app.core.times import format_time
from app.grid.power_flow import PowerFlow
from app.grid.readers.reader import read_network
from tests.api.calls import ok
from tests.grid.oracle import LV, content, shared_net
from tests.shared_data import shared_file

START_S = 1_451_602_800  # 2016 in Germany; the profiles' rows are evenly spaced in real time


def test_the_90_percent_band_covers_85_to_95_percent(api, name):
    net, network = shared_net(LV), read_network(content(LV))
    loads, sun = (
        pl.read_csv(shared_file(f"networks/{LV}.profiles_{it}.csv.gz"), infer_schema_length=None)
        for it in ("load", "renewables")
    )
    true_va = {
        f"load:{index}": 1e6
        * (
            row.p_mw * loads[f"{row.profile}_pload"].to_numpy()
            + 1j * row.q_mvar * loads[f"{row.profile}_qload"].to_numpy()
        )
        for index, row in net.load.iterrows()
    } | {f"sgen:{index}": 1e6 * row.p_mw * sun[row.profile].to_numpy() + 0j for index, row in net.sgen.iterrows()}

    def series(values, unit="W", **links):
        place = {"timezone": "Europe/Berlin", "country": "DE", "latitude": 53.6, "longitude": 11.4}
        return api.series(values, format_time(START_S), resolution="PT15M", unit=unit, **place, **links)

    load_va, sun_va = (sum(va for element, va in true_va.items() if kind in element) for kind in ("load", "sgen"))
    totals = {"load": series(load_va.real, reactive_series=series(load_va.imag, "var")), "sgen": series(sun_va.real)}
    bindings = [{"element": it, "series": totals[it[:4]], "meter": series(va.real)} for it, va in true_va.items()]
    ok(api.http.put(f"/v1/networks/{name}", content=content(LV)), 201)
    ok(api.http.put(f"/v1/networks/{name}/bindings", json={"bindings": bindings}))
    power_va = np.column_stack([true_va[it] * (1 if "load" in it else -1) for it in network.injections.names])
    is_low_voltage, inside = network.buses.rated_v < 1_000, []
    for day in (first + later for first in range(60, 360, 38) for later in range(6)):
        answer = ok(
            api.compute(
                f"/v1/networks/{name}/voltage-forecasts", loading={"origin": format_time(START_S + 86_400 * day)}
            )
        )
        low, high = np.array([bus["bands"]["0.9"] for bus in answer["buses"]])[is_low_voltage].transpose(1, 2, 0)
        came_pu = PowerFlow(network).solve(power_va[96 * day :][:96]).voltage_pu[:, is_low_voltage, 0]
        inside.append((low <= came_pu) & (came_pu <= high))
    print(f"The band covers {np.mean(inside):.1%}")
    assert 0.85 <= np.mean(inside) <= 0.95
