"""Simulated houses with a thermostat: the two-mass model in appendix C of GERAD report G-2021-68."""

from dataclasses import dataclass

import numpy as np

SUBSTEP_H = 0.5 / 60


@dataclass
class Houses:
    count: int
    seed: int = 0
    days: int = 24

    def __post_init__(self):
        random, size = np.random.default_rng(self.seed), self.days * 96

        def around(value):
            return value * random.uniform(0.8, 1.25, self.count)

        # Conductances in kW/K, and heat capacities in kWh/K.
        self.envelope, self.coupling, self.air_capacity, self.mass_capacity = map(around, (0.2, 3.0, 0.6, 5.0))
        self.heater_kw, self.set_c = around(60 * self.envelope), random.uniform(19, 22, self.count)
        hours = np.arange(size) / 4
        spells = np.interp(hours, np.arange(0, self.days + 2, 2) * 24, random.normal(-5, 3, (self.days + 3) // 2))
        self.outdoor_c = spells + 4 * np.sin((hours - 9) * np.pi / 12)
        busy = 0.3 + np.exp(-(((hours % 24 - 18.5) / 2) ** 2))
        self.appliances_kw = busy[:, None] * random.exponential(0.8, (size, self.count))

    def run(self, first=0, last=None, state=None, off_until=0):
        """From quarter hour `first`: kW and whether it heats, as half minute x house, and the last state."""
        air, mass, heating = state or (self.set_c.copy(), self.set_c.copy(), np.zeros(self.count, dtype=bool))
        loads, heats = [], []
        for step in range(first, last or len(self.outdoor_c)):
            has_supply = step >= np.asarray(off_until)
            for _ in range(round(0.25 / SUBSTEP_H)):
                heating = (air < self.set_c + np.where(heating, 1, -1)) & has_supply
                load_kw = heating * self.heater_kw + self.appliances_kw[step] * has_supply
                to_mass_kw, lost_kw = self.coupling * (air - mass), self.envelope * (air - self.outdoor_c[step])
                air = air + SUBSTEP_H * (load_kw - to_mass_kw - lost_kw) / self.air_capacity
                mass = mass + SUBSTEP_H * to_mass_kw / self.mass_capacity
                loads.append(load_kw)
                heats.append(heating)
        return np.array(loads), np.array(heats), (air, mass, heating)


def metered(load_kw, step_s=900):
    return load_kw.reshape(-1, round(step_s / 3600 / SUBSTEP_H), load_kw.shape[1]).mean(axis=1)
