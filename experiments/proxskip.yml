# Rounds of communication among 20 workers, after Malinovsky, Yi and Richtarik (arXiv:2207.04338).
dataset: libsvm[name=[a9a,w8a]]
objective: erm[loss=logistic,lmbd=0.001,normalize=False]
solver:
  - experiments/solvers/proxskip.py[gradient=[full,sampled,l-svrg]]
  - experiments/solvers/proxskip.py[gradient=sampled,control=False]
max-runs: 200
output: proxskip
html: false
display: false

benchmark:
  plot_configs:
    proxskip:
      x: rounds
      y: gap
      xlabel: communication rounds
      xlim: [0, 400]
      ylim: [1e-14, 1]
      width: 5.5
      curves:
        proxskip[control=False]: Local SGD
        proxskip[gradient=sampled]: SProxSkip
        proxskip[gradient=full]: ProxSkip
        proxskip[gradient=l-svrg]: ProxSkip-LSVRG
