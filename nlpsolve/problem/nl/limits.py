"""The sizes past which an .nl file is refused. docs/ampl.md lists them, and `source.NL_BYTES`."""

NL_LINES = 20_000_000
NL_ITEMS = 2_000_000  # variables, constraints or objectives
NL_DEPTH = 100_000  # of operators inside one another, where a chain of sums or of products counts once
