"""Small invented files in the standard formats."""

MARCH_S = 1740787200  # 2025-03-01T00:00Z


def nem12(*records, unit="kWh", made="202501050000"):
    return "\r\n".join([f"100,NEM12,{made},A,B", f"200,NMI1,E1,1,E1,N1,M,{unit},30,", *records, "900"])


def day(value=2, flag="A", date="20250101", reason="", updated="", count=48):
    return f"300,{date},{','.join([str(value)] * count)},{flag},{reason},,{updated},"


def home(values, uuid="a", title="Home", updated="2025-03-02", start_s=MARCH_S, kind="", uom=38):
    """Green Button, in quarter-hours of kW with no timePeriod. A value may be a pair with its quality code."""
    readings = "".join(
        f"<IntervalReading><ReadingQuality><quality>{code}</quality></ReadingQuality><value>{value}</value>"
        "</IntervalReading>"
        for value, code in (each if isinstance(each, tuple) else (each, "") for each in values)
    )
    return (
        f'<feed xmlns="urn:atom"><updated>{updated}T00:00:00Z</updated><entry><id>{uuid}</id><title>{title}</title>'
        '<link rel="self" href="UsagePoint/1"/><content><UsagePoint/></content></entry>'
        '<entry><link rel="self" href="UsagePoint/1/MeterReading/1"/><content><MeterReading/></content></entry>'
        f"<entry><content><ReadingType>{kind}<intervalLength>900</intervalLength><uom>{uom}</uom></ReadingType>"
        f"</content></entry><entry><content><IntervalBlock><interval><start>{start_s}</start></interval>{readings}"
        "</IntervalBlock></content></entry></feed>"
    )


def time_series(points, area="outBiddingZone", zone="Z", curve="A01", step="PT15M", end="2025-03-01T01", more=""):
    body = "".join(
        f"<Point><position>{at}</position><quantity>{value}</quantity></Point>" for at, value in points.items()
    )
    return (
        f"<TimeSeries><{area}_Domain.mRID>{zone}</{area}_Domain.mRID>{more}<curveType>{curve}</curveType>"
        "<quantity_Measure_Unit.name>MAW</quantity_Measure_Unit.name><Period><timeInterval><start>2025-03-01T00:00Z"
        f"</start><end>{end}:00Z</end></timeInterval><resolution>{step}</resolution>{body}</Period></TimeSeries>"
    )


def entsoe(*series, kind="A65", process="A16", made="2025-03-02T00:00"):
    return (
        f'<GL_MarketDocument xmlns="urn:any:4:1"><type>{kind}</type><process.processType>{process}'
        f"</process.processType><createdDateTime>{made}:00Z</createdDateTime>{''.join(series)}</GL_MarketDocument>"
    )


def quantities(*values, status="220", unit=""):
    return [
        segment
        for number, value in enumerate(values)
        for segment in (
            f"QTY+{status}:{value}{unit}",
            f"DTM+163:2025030101{15 * number:02}?+01:303",
            f"DTM+164:2025030101{15 * number + 15:02}?+01:303",
        )
    ]


def message(*body, location="L1", obis="1-1?:1.29.0", made="202503020000", function=9, head=()):
    segments = ["UNH+1+MSCONS:D:04B:UN:2.4c", f"BGM+7+X+{function}", f"DTM+137:{made}:203", *head]
    segments += [f"LOC+172+{location}", "LIN+1", f"PIA+5+{obis}:SRW", *body]
    return "'".join([*segments, f"UNT+{len(segments) + 1}+1", ""])


def mscons(*messages):
    return f"UNB+UNOC:3+A+B+250302:0000+1'{''.join(messages)}UNZ+{len(messages)}+1'"
