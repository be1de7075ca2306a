# A cluster profile: fapar run RECIPE --cluster deploy/slurm.yaml
# Add --dry-run to see the job script. docs/clusters.md explains the keys.
kind: slurm
jobs: {minimum: 1, maximum: 20}  # or a fixed number
cores: 8
memory: 16GB
walltime: 02:00:00
interface: ib0  # `ip address` on a node lists them
# queue: normal
# account: my-project
# directives: [--qos=long]
# prologue: [module load python/3.12]
