format: 1
name: extended
seed: 1
replicates: 15
map: {}
block_size: 15
time_limit: 120
memory_mb: 2000
datasets:
  wine:
    generator: wine_noise
    grid: [9, 7]
  mixture:
    generator: gaussian_mixture
    grid: [16, 14]
missingness:
  mechanisms: [MCAR, MAR, MNAR, MNAR-self]
  rates: [0.05, 0.2, 0.4]
  scheme: columns
  shape: RIGHT
methods:
  missSOM:
    use: missom
    params: {}
    figures: [extended]
  posterior missSOM:
    use: missom
    params: {imputation: posterior}
    figures: [extended]
  missForest:
    use: missforest
    params: {}
    block_size: 5
    figures: [extended]
  knn:
    use: knn
    params: {}
    figures: [extended]
  IterativeImputer:
    use: sklearn.impute:IterativeImputer
    params: {}
    figures: [extended]
  KNNImputer:
    use: sklearn.impute:KNNImputer
    params: {}
    figures: [extended]
  Gaussian mixture:
    use: gaussian_mixture
    params: {}
    figures: [extended]
baseline: missForest
table1:
  dataset: mixture
  methods: [missSOM, posterior missSOM]
