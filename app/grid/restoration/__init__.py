"""Service restoration after a fault (López, Rider and Wu, sections II-A and VI)."""
