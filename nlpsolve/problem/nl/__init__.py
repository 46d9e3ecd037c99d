"""AMPL's .nl and .sol files, after Gay, "Writing .nl Files" and "Hooking Your Solver to AMPL"."""
