description: Fit a drug's uptake and clearance to simulated blood samples, given the exposure (area under the curve).
data: dose.csv
parameters: {exposure: 58}
variables:
  scale: 5
  uptake: {start: 2, lower: 0}
  clearance: {start: 0.5, lower: 0}
residuals:
  - concentration[i] - scale*(exp(-clearance*hours[i]) - exp(-uptake*hours[i])) for i in 1..len(hours)
constraints:
  area: scale*(1/clearance - 1/uptake) == exposure
