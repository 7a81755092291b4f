# Posterior imputation against stronger rivals, on the paper's datasets and under self-masking.
format: 1
name: extended
seed: 1
replicates: 15
block_size: 15
time_limit: 120

datasets:
  wine: {generator: wine_noise, grid: [9, 7]}
  mixture: {generator: gaussian_mixture, grid: [16, 14]}

missingness:
  mechanisms: [MCAR, MAR, MNAR, MNAR-self]
  rates: [0.05, 0.2, 0.4]

methods:
  missSOM: {use: missom, figures: [extended]}
  posterior missSOM: {use: missom, params: {imputation: posterior}, figures: [extended]}
  missForest: {use: missforest, block_size: 5, figures: [extended]}
  knn: {use: knn, figures: [extended]}
  IterativeImputer: {use: "sklearn.impute:IterativeImputer", figures: [extended]}
  KNNImputer: {use: "sklearn.impute:KNNImputer", figures: [extended]}
  Gaussian mixture: {use: gaussian_mixture, figures: [extended]}

baseline: missForest
table1: {dataset: mixture}
