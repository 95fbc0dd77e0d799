"""Why a reading was set aside, as held in `History.set_aside`."""

KEPT, FLAGGED, SPIKE, FALSE_ZERO, STUCK, OUTAGE, PARTIAL = range(7)

# The warning's code, and what the readings are said to be.
DESCRIPTIONS = {
    FLAGGED: ("flagged_readings", "flagged questionable or invalid"),
    SPIKE: ("spikes", "spikes"),
    FALSE_ZERO: ("false_zeros", "false zeros"),
    STUCK: ("stuck_meter", "those of a stuck meter"),
    OUTAGE: ("outage", "an outage or the pick-up after it"),
    PARTIAL: ("partial_reading", "holding only part of its interval"),
}
