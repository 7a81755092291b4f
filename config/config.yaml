# The study of Rejeb, Duveau and Rebafka. docs/config.md explains each key.
format: 1
name: paper
seed: 1
replicates: 100
block_size: 50
time_limit: 60

datasets:
  wine: {generator: wine_noise, grid: [9, 7]}
  mixture: {generator: gaussian_mixture, grid: [16, 14]}

missingness:
  mechanisms: [MCAR, MAR, MNAR]
  rates: [0.05, 0.2, 0.4]

methods:
  missSOM: {use: missom}
  Cottrell: {use: cottrell}
  deletion: {use: deletion}
  complete-data SOM: {use: complete}
  mean: {use: mean}
  knn: {use: knn}
  missForest: {use: missforest, block_size: 10}
  Amelia: {use: amelia}
  basic missSOM:
    use: missom
    params: {algorithm: basic}
    datasets: [mixture]
    replicates: 20
    block_size: 2
    figures: []

baseline: missSOM
table1: {dataset: mixture, methods: [basic missSOM, missSOM]}
