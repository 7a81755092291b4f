# The R originals beside ours. docs/r.md says what to install.
format: 1
name: r
seed: 1
replicates: 5

datasets:
  wine: {generator: wine_noise, grid: [9, 7]}

missingness:
  mechanisms: [MCAR, MAR, MNAR]
  rates: [0.05, 0.2]

methods:
  missSOM: {use: missom}
  Cottrell: {use: cottrell}
  Cottrell (R): {use: "r:kohonen"}
  knn: {use: knn}
  knn (R): {use: "r:vim_knn"}
  Amelia: {use: amelia}
  Amelia (R): {use: "r:amelia"}
  mice: {use: mice}
  mice (R): {use: "r:mice"}
  missForest: {use: missforest}
  # These two packages are on CRAN alone. Without them, delete these lines.
  missSOM (R): {use: "r:missom"}
  missForest (R): {use: "r:missforest"}
