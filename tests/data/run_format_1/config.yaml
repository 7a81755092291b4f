format: 1
name: small
seed: 1
replicates: 2
map: {epochs: 5}
block_size: 10
time_limit: 600
memory_mb: 2000
datasets:
  wine:
    generator: wine_noise
    grid: [4, 3]
missingness:
  mechanisms: [MCAR, MNAR]
  rates: [0.2]
  scheme: columns
  shape: RIGHT
methods:
  missSOM:
    use: missom
    params: {}
    figures: [som, imputers]
  knn (k=3):
    use: knn
    params: {k: 3}
    figures: [imputers]
  knn (k=5):
    use: knn
    params: {k: 5}
    figures: [imputers]
  deletion:
    use: deletion
    params: {}
    figures: [som]
baseline: missSOM
table1:
  dataset: wine
  methods: [missSOM]
