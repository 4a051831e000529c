# The paper's uniform case, with lmbd = 401/n^1.5.
dataset:
  - simulated[n_samples=100000,n_features=100,distribution=uniform]
objective:
  - erm[lmbd=1.2680733e-5]
solver:
  - saga
  - sagd:
      tau_scale: [0.5, 1, 2]
n-repetitions: 5
output: synthetic_uniform
