description: >
  Two equations whose linearisations are inconsistent everywhere but at their common root.
  The paper specifies the l1 norm, and leaves the objective and the start open.
source: Liu and Yuan (2000), Example 2.2, after Burke and Han (1989)
variables: {x: 2}
minimize: (x - 1)^2
constraints:
  exponential: exp(x) == 1
  linear: x == 0
solver: {method: liu-yuan, option: {norm: l1}}
expect: {status: optimal, x: {x: 0}}
