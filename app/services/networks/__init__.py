"""Network files, bindings, analyses and restoration."""
