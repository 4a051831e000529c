# Theorem 1's mix of SAGA and full steps. 4 L/mu is below n - 1 at reg=100, above at reg=0.1.
dataset:
  - simulated[n_samples=1000,n_features=1000]
objective:
  - erm:
      reg: [100, 0.1]
solver:
  - saga
  - sagd[rule=theorem1]
  - gd
n-repetitions: 5
output: theorem1
