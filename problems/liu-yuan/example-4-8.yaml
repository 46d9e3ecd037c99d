description: >
  From this start the method ends at (1, 0), where the violation is stationary in the max norm.
  The paper gives no start. With --set y1=1 --set y2=1 it reaches the only feasible point,
  (0, 1.14471), which has no multipliers and so is degenerate.
source: Liu and Yuan (2000), Example 4.8
variables: {y1: 2, y2: 0}
minimize: y1 + y2^2/2
constraints:
  square: y1^2/2 == 0
  cubic: y1 + y2^3 == 3/2
solver: {method: liu-yuan}
expect: {status: infeasible, x: {y1: 1, y2: 0}, tol: 1e-4}
