# One SLURM job for each solver, problem and repetition. Add slurm_partition if you need one.
backend: submitit
slurm_time: "00:30:00"
slurm_cpus_per_task: 2
slurm_mem: 8G
slurm_array_parallelism: 32
