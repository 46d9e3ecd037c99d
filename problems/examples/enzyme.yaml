description: >
  Michaelis and Menten's law fitted to three simulated runs at once. Each batch has its own top rate, all share one
  constant, and one reading is missing.
data: {obs: enzyme.csv}
sets:
  batches: obs.batch[i] for i in obs
variables:
  top[batches]: {start: 30, lower: 0}
  Km: {start: 1, lower: 0}
define:
  rate(b, s): top[b]*s/(Km + s)
  kept_by_freezing: top["frozen"]/top["fresh"]
residuals:
  - obs.rate[i] - rate(obs.batch[i], obs.substrate[i]) for i in obs if present(obs.rate[i])
# From SciPy's least_squares.
expect:
  objective: 2.48859615
  x: {Km: 1.8798062, "top[frozen]": 22.637745}
