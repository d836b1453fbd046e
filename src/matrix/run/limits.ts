// Apart from their users, so that the command line can show them without loading the matrix.
export const DEFAULT_CONCURRENCY = 16
export const MAX_CONCURRENCY = 256
