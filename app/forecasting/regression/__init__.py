"""The parts of the models that regress load on its past, the calendar and the weather."""
