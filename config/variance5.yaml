# Table 1 with the groups' means drawn with variance 5, where the paper's text says sd 5.
format: 1
name: variance5
seed: 1
replicates: 100
block_size: 50
time_limit: 60

datasets:
  mixture: {generator: gaussian_mixture, params: {mean_sd: 2.2360679775}, grid: [16, 14]}

methods:
  missSOM: {use: missom, figures: []}
  basic missSOM: {use: missom, params: {algorithm: basic}, replicates: 20, block_size: 2, figures: []}

table1: {methods: [basic missSOM, missSOM]}
