# The paper's Gaussian case with lmbd = 1.5/n, chosen for a q* inside (0, 1).
dataset:
  - simulated[n_samples=10000,n_features=100]
objective:
  - erm[reg=1.5]
solver:
  - saga
  - sagd:
      tau_scale: [0.5, 1, 2]
n-repetitions: 5
output: synthetic_reg
