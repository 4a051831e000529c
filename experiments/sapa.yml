# Proximal steps bear a wider range of sizes, after Traore, Apidopoulos, Salzo and Villa
# (arXiv:2308.09310). Their SAPA is Point-SAGA.
dataset: simulated[n_samples=[2000,5000,10000],n_features=500,correlation=0.8]
objective: erm[loss=logistic,lmbd=1e-6,budget=40,points_per_pass=2]
solver:
  - saga[step=[0.5,1,2,4,8,16,32,64]]
  - point-saga[step=[0.5,1,2,4,8,16,32,64]]
n-repetitions: 3
output: sapa
html: false
display: false

benchmark:
  plot_configs:
    sapa:
      plot_kind: step_sweep
      metric: gap
      accuracy: 1e-3
      effort: steps
      xlabel: step size
      curves: {point-saga: SAPA, saga: SAGA}
