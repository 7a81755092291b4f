format: 1
name: variance5
seed: 1
replicates: 100
map: {}
block_size: 50
time_limit: 60
memory_mb: 2000
datasets:
  mixture:
    generator: gaussian_mixture
    params: {mean_sd: 2.2360679775}
    grid: [16, 14]
methods:
  missSOM:
    use: missom
    params: {}
    figures: []
  basic missSOM:
    use: missom
    params: {algorithm: basic}
    replicates: 20
    block_size: 2
    figures: []
table1:
  dataset: mixture
  methods: [basic missSOM, missSOM]
missingness:
  mechanisms: [MCAR, MAR, MNAR]
  rates: [0.05, 0.2, 0.4]
  scheme: columns
  shape: RIGHT
baseline: missSOM
