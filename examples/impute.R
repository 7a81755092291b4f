# Iterated ridge regression: predict each column's gaps from the other columns, and go round again.
#
#   methods:
#     regression: {use: "impute.R:impute", params: {ridge: 0.2}}

impute <- function(x, rounds = 10, ridge = 0.1) {
  missing <- is.na(x)
  x[missing] <- colMeans(x, na.rm = TRUE)[col(x)[missing]]
  if (ncol(x) == 1) return(x)

  for (round in seq_len(rounds)) {
    for (j in which(colSums(missing) > 0)) {
      seen <- !missing[, j]
      others <- x[, -j, drop = FALSE]
      others <- sweep(others, 2, colMeans(others[seen, , drop = FALSE]))
      known <- others[seen, , drop = FALSE]
      penalty <- diag(ridge * sum(seen), ncol(others))
      slopes <- solve(crossprod(known) + penalty, crossprod(known, x[seen, j]))
      x[!seen, j] <- mean(x[seen, j]) + others[!seen, , drop = FALSE] %*% slopes
    }
  }
  x
}
