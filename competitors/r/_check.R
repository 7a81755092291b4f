# Runs one check of _bridge.R outside Python's process. The request comes through the environment,
# because R acts on some command-line arguments wherever they stand.
local({
  bridge <- new.env(parent = baseenv())
  sys.source(Sys.getenv("MISSOM_R_BRIDGE"), bridge)
  count <- as.integer(Sys.getenv("MISSOM_R_COUNT"))
  arguments <- lapply(sprintf("MISSOM_R_ARGUMENT_%d", seq_len(count)), Sys.getenv)
  answer <- do.call(bridge[[Sys.getenv("MISSOM_R_CHECK")]], arguments)
  writeLines(enc2utf8(answer), Sys.getenv("MISSOM_R_ANSWER"), useBytes = TRUE)
})
