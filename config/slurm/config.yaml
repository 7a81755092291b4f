# A Snakemake profile for Slurm. Copy it and set your site's partition and account.
executor: slurm
jobs: 100
latency-wait: 60
retries: 1
# default-resources:
#   slurm_partition: short
#   slurm_account: my-project
# A block asks for the time that it would take if every fit ran to its limit. To ask for less:
# set-resources:
#   fits:
#     runtime: 60
