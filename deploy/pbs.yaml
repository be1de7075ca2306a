# A cluster profile: fapar run RECIPE --cluster deploy/pbs.yaml
# Add --dry-run to see the job script. docs/clusters.md explains the keys.
kind: pbs
jobs: 10  # or {minimum: 1, maximum: 20}
cores: 8
memory: 16GB
walltime: 02:00:00
interface: ib0  # `ip address` on a node lists them
# queue: normal
# account: my-project
# directives: [-l place=scatter]
# prologue: [module load python/3.12]
