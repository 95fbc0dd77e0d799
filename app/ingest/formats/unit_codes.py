"""The codes of UN/ECE Recommendation 20 that ENTSO-E documents and MSCONS use for units."""

from app.core.units import canonical_unit

_CODES = {
    "WTT": "W",
    "KWT": "kW",
    "MAW": "MW",
    "A90": "GW",
    "WHR": "Wh",
    "D44": "var",
    "KVR": "kvar",
    "MAR": "Mvar",
    "K3": "kvarh",
    "MAH": "Mvarh",
    "D46": "VA",
    "AMP": "A",
    "VLT": "V",
    "KVT": "kV",
    "MTQ": "m3",
}


def unit_of_code(code: str) -> str:
    """An unknown code stays as it is, so that it converts to nothing.

    >>> unit_of_code("MAW"), unit_of_code("KWH"), unit_of_code("Z99")
    ('MW', 'kWh', 'Z99')
    """
    return _CODES.get(code.upper()) or canonical_unit(code[:32])
