"""The invented town of Wrenfield: its substations, and the three 11 kV feeders that supply them."""

from typing import NamedTuple


class Site(NamedTuple):
    """A substation, fed from the one that it comes `after` while the switches are as in the network's file."""

    name: str
    after: str
    place_km: tuple[float, float]
    feeder: str  # the one that supplies it, with the switches as they are reported
    peak_kw: float
    customers: int
    series: str | None = None  # its own meter
    rating_ka: float = 0.3  # of the cable that feeds it


GRID, BAR_A, BAR_B = "Wrenfield 33 kV", "Wrenfield A", "Wrenfield B"
PRIMARY_KM = {GRID: (0.0, 2.0), BAR_A: (1.0, 3.5), BAR_B: (1.0, 0.5)}

SITES = (
    Site("Beacon Road", BAR_A, (2.2, 5.0), "beacon", 240, 160, rating_ka=0.36),
    Site("Larch Avenue", "Beacon Road", (3.5, 5.0), "beacon", 210, 140),
    Site("Tollgate", "Larch Avenue", (4.8, 5.0), "beacon", 180, 120),
    Site("Ashby Village", "Tollgate", (6.1, 5.0), "beacon", 270, 180, "demo.village"),
    Site("Rook Hill", "Ashby Village", (7.4, 5.0), "beacon", 160, 105),
    Site("Windle Cross", "Rook Hill", (8.7, 5.0), "marsh", 120, 80),
    Site("Wren School", "Larch Avenue", (3.5, 6.2), "beacon", 110, 30),
    Site("Long Acre", "Ashby Village", (6.1, 6.2), "beacon", 60, 12),
    Site("Sluice Lane", BAR_A, (2.2, 2.6), "marsh", 220, 150, rating_ka=0.36),
    Site("Osier Way", "Sluice Lane", (3.5, 2.6), "marsh", 200, 135),
    Site("Teal Park", "Osier Way", (4.8, 2.6), "marsh", 250, 170),
    Site("Reed Green", "Teal Park", (6.1, 2.6), "marsh", 190, 125),
    Site("Curlew Drive", "Reed Green", (7.4, 2.6), "marsh", 170, 115),
    Site("Saltings", "Curlew Drive", (8.7, 2.6), "marsh", 130, 85),
    Site("Office Park", "Osier Way", (3.5, 3.8), "marsh", 440, 12, "demo.offices"),
    Site("Pump House", "Curlew Drive", (7.4, 3.8), "marsh", 70, 4),
    Site("Station Yard", BAR_B, (2.2, 0.0), "market", 260, 150),
    Site("Corn Exchange", "Station Yard", (3.5, 0.0), "market", 300, 170, rating_ka=0.098),
    Site("High Street", "Corn Exchange", (4.8, 0.0), "market", 250, 140, "demo.mixed", rating_ka=0.115),
    Site("Tanners Row", "High Street", (6.1, 0.0), "market", 240, 165, rating_ka=0.2),
    Site("Hillside", "Tanners Row", (7.4, 0.0), "market", 470, 310, "demo.homes", rating_ka=0.2),
    Site("Kiln Close", "Hillside", (8.7, 0.0), "market", 200, 135, rating_ka=0.2),
    Site("Almshouses", "Corn Exchange", (3.5, -1.2), "market", 150, 95),
    Site("Orchard End", "Tanners Row", (6.1, -1.2), "market", 170, 115),
    Site("Gallows Field", "Kiln Close", (10.0, 1.0), "market", 90, 55, rating_ka=0.2),
)

# Each is open at its second end in the file.
TIES = (
    ("Saltings", "Windle Cross"),
    ("Teal Park", "High Street"),
    ("Tollgate", "Teal Park"),
    ("Saltings", "Gallows Field"),
)

# Reported since: Windle Cross was moved from the Beacon feeder to the Marsh feeder.
MOVED = {("Windle Cross", "Saltings"): True, ("Windle Cross", "Rook Hill"): False}

SOLAR_SITE, SOLAR_FEEDER, SOLAR_KW = "Long Acre", "beacon", 600
ROOFTOP_PV_KW = {"marsh": 450}  # which no meter sees
FEEDERS = ("beacon", "marsh", "market")


def feeder_series(feeder: str) -> str:
    return f"demo.feeder-{feeder}"
