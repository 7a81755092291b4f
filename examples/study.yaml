# One competitor and one dataset of each kind that needs no R. Run it with
#   missom-bench run examples/study.yaml
format: 1
name: example
seed: 1
replicates: 5

datasets:
  small mixture: {generator: gaussian_mixture, params: {n_rows: 300}, grid: [8, 6]}
  helix: {generator: "my_method.py:helix"}
  iris: {sklearn: iris}
  wine with gaps: {file: wine.csv, label: cultivar}

missingness: {mechanisms: [MCAR, MAR], rates: [0.2]}

methods:
  missSOM: {use: missom}
  knn: {use: knn, params: {k: 3}}
  iterative: {use: "sklearn.impute:IterativeImputer", params: {max_iter: 20}}
  median: {use: "my_method.py:median"}
  low rank: {use: "my_method.py:MyImputer", vary: {rank: [1, 2]}}
  k-means: {use: "my_method.py:MyMap"}
  # in R: {use: "impute.R:impute"}
