"""From a FlatStatement to a Program, with the terms of one form differentiated once and evaluated as arrays."""
