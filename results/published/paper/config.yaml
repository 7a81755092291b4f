format: 1
name: paper
seed: 1
replicates: 100
map: {}
block_size: 50
time_limit: 60
memory_mb: 2000
datasets:
  wine:
    generator: wine_noise
    grid: [9, 7]
  mixture:
    generator: gaussian_mixture
    grid: [16, 14]
missingness:
  mechanisms: [MCAR, MAR, MNAR]
  rates: [0.05, 0.2, 0.4]
  scheme: columns
  shape: RIGHT
methods:
  missSOM:
    use: missom
    params: {}
    figures: [som, imputers]
  Cottrell:
    use: cottrell
    params: {}
    figures: [som]
  deletion:
    use: deletion
    params: {}
    figures: [som]
  complete-data SOM:
    use: complete
    params: {}
    figures: [som]
  mean:
    use: mean
    params: {}
    figures: [imputers]
  knn:
    use: knn
    params: {}
    figures: [imputers]
  missForest:
    use: missforest
    params: {}
    block_size: 10
    figures: [imputers]
  Amelia:
    use: amelia
    params: {}
    figures: [imputers]
  basic missSOM:
    use: missom
    params: {algorithm: basic}
    replicates: 20
    block_size: 2
    datasets: [mixture]
    figures: []
baseline: missSOM
table1:
  dataset: mixture
  methods: [basic missSOM, missSOM]
