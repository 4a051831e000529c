# A colour for each value of a parameter, with the mean and its deviation, after Oikonomou and
# Loizou (arXiv:2503.02225). The dashes tell two sizes of batch apart.
dataset: simulated[n_samples=100,n_features=100]
objective: erm[loss=ridge,reg=3,start=random,budget=200,points_per_pass=1]
solver: experiments/solvers/unified_sam.py[mix=[0,0.5,1],tau=[1,10]]
n-repetitions: 5
output: unified_sam
html: false
display: false

benchmark:
  plot_configs:
    unified_sam:
      x: steps
      y: relative_gap
      estimator: mean
      errorbar: sd
      hue: mix
      style: tau
      xlabel: Iterations
      xlim: [0, 1000]
      ylabel: $\frac{f(x^t) - f(x^*)}{f(x^0) - f(x^*)}$
      curves: {unified-sam: "$\\lambda = {mix}$, batch {tau}"}
      legend: {loc: upper right}
