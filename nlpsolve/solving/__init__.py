"""From a source to a result: loading, starts, the driver and its limits."""
