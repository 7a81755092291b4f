# The paper's methods and outputs on two replicates: a check of the set-up, not a result.
format: 1
name: quick
seed: 1
replicates: 2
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
  missForest: {use: missforest}
  Amelia: {use: amelia}
  basic missSOM:
    use: missom
    params: {algorithm: basic}
    datasets: [mixture]
    replicates: 1
    figures: []

baseline: missSOM
table1: {dataset: mixture, methods: [basic missSOM, missSOM]}
