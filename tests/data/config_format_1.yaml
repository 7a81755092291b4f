format: 1
name: small
seed: 1
replicates: 2
map: {epochs: 5}
datasets:
  wine: {generator: wine_noise, grid: [4, 3]}
missingness: {mechanisms: [MCAR, MNAR], rates: [0.2]}
methods:
  missSOM: {use: missom}
  knn: {use: knn, vary: {k: [3, 5]}}
  deletion: {use: deletion}
