description: >
  Weibull lifetimes by maximum likelihood, from a simulated test that was stopped at 1,100 hours with some bearings
  still running.
data: {test: bearings.csv}
variables:
  shape: {start: 1, lower: 0}
  scale: {start: mean(test.hours), lower: 0}
define:
  log_hazard(t): log(shape/scale) + (shape - 1)*log(t/scale)
  log_survival(t): -(t/scale)**shape
  rated_life: scale*(-log(0.9))**(1/shape)  # by which a tenth have failed
log_likelihood: sum(log_survival(test.hours[i]) for i in test)
  + sum(log_hazard(test.hours[i]) for i in test if test.outcome[i] == "failed")
# The scale has a closed form for each shape, which leaves one equation, solved by SciPy's brentq.
expect:
  objective: -131.4539024
  x: {shape: 2.0774141, scale: 978.01569}
