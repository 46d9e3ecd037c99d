"""The sizes past which a problem is refused. docs/format.md lists them."""

RANGE_SIZE = 10_000_000  # elements in one index range, nested ranges multiplied out
TOTAL_RANGE_SIZE = 50_000_000  # over all the ranges of a problem
PRODUCT_FACTORS = 2_000  # in a Product that holds variables
EXPRESSION_NODES = 2_000_000  # operations, once definitions are written out
DERIVATIVE_ENTRIES = 50_000_000  # non-zeros of the Jacobian or the Hessian
