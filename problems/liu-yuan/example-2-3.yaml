description: >
  An infeasible problem, whose violation is least at the origin.
  The paper specifies the l1 norm, and leaves the objective and the start open.
source: Liu and Yuan (2000), Example 2.3, after Burke and Han (1989)
variables: {x: 2}
minimize: x
constraints:
  impossible: x^2 + 1 <= 0
  left: x <= 0
solver: {method: liu-yuan, option: {norm: l1}}
expect: {status: infeasible, x: {x: 0}, tol: 1e-3}
