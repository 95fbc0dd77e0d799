"""Speed, memory and accuracy against their targets. Run one as `python -m benchmarks.NAME`."""
