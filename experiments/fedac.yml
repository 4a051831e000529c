# The best gap against the workers, with a panel for each K, after Yuan and Ma (arXiv:2006.08950).
dataset: libsvm[name=a9a]
objective: erm[loss=log_loss,lmbd=0.001,normalize=False,start=random,points_per_pass=16]
solver: experiments/solvers/fedac.py[accelerated=[True,False],local=[True,False],M=[4,16,64,256],K=[1,16,128],step=[0.002,0.01,0.05,0.2,1,5]]
output: fedac
html: false
display: false

benchmark:
  plot_configs:
    fedac:
      plot_kind: sweep
      parameter: M
      col: K
      metric: gap
      best_so_far: true
      accuracy: end
      xlabel: Workers $M$
      ylabel: Best suboptimality
      curves:
        fed[accelerated=False,local=False]: {label: Mb-Sgd, color: C0, linestyle: ":", marker: ^}
        fed[accelerated=True,local=False]: {label: Mb-Ac-Sgd, color: C1, linestyle: -., marker: P}
        fed[accelerated=False,local=True]: {label: FedAvg, color: C2, linestyle: --, marker: .}
        fed[accelerated=True,local=True]: {label: FedAc, color: C3, linestyle: "-", marker: "*"}
