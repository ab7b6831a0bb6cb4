# soda run -m ... hydra/launcher=slurm hydra.launcher.partition=NAME
# Needs the `slurm` extra, and `out` on a file system that all nodes share.
defaults:
  - submitit_slurm

timeout_min: 60
cpus_per_task: 1
mem_gb: 4
array_parallelism: 128
