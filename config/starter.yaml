# A study for missom-bench. Paths are relative to this file.
format: 1
name: mine
seed: 1
replicates: 10

datasets:
  wine: {generator: wine_noise, grid: [9, 7]}
  iris: {sklearn: iris}
  # soil: {file: soil.csv, label: site}

missingness:
  mechanisms: [MCAR, MAR, MNAR]
  rates: [0.05, 0.2, 0.4]

methods:
  missSOM: {use: missom}
  missForest: {use: missforest}
  KNNImputer: {use: "sklearn.impute:KNNImputer", vary: {n_neighbors: [3, 10]}}
  # mine: {use: "my_method.py:MyImputer"}   # any class with fit_transform
  # mine in R: {use: "impute.R:impute"}     # a function from matrix to matrix

baseline: missForest
