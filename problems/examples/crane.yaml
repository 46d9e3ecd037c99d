description: Move a crane's trolley so that its load arrives at rest, with the least effort. N scales it.
parameters:
  N: 200        # time steps
  duration: 7   # s
  distance: 5   # m
  rope: 4       # m
  h: duration/N
variables:
  position[k in 0..N]: {start: distance*k/N}
  speed[0..N]: {lower: -1.2, upper: 1.2}
  angle[0..N]: 0
  swing[0..N]: 0
  push[1..N]: {lower: -1, upper: 1}
define:
  mid_angle[k in 1..N]: (angle[k-1] + angle[k])/2
minimize: h*sum(push[k]**2 for k in 1..N)
constraints:
  move: position[k] == position[k-1] + h*(speed[k-1] + speed[k])/2 for k in 1..N
  accelerate: speed[k] == speed[k-1] + h*push[k] for k in 1..N
  turn: angle[k] == angle[k-1] + h*(swing[k-1] + swing[k])/2 for k in 1..N
  pendulum: swing[k] == swing[k-1] - h*(9.81*sin(mid_angle[k]) + push[k]*cos(mid_angle[k]))/rope for k in 1..N
  leave: position[0] == 0
  arrive: position[N] == distance
  trolley_rests: speed[k*N] == 0 for k in 0..1
  load_hangs: angle[k*N] == 0 for k in 0..1
  load_rests: swing[k*N] == 0 for k in 0..1
