// The limits of a matrix run, which docs/reference/matrix.md and docs/guides/testing.md state.
// This file imports nothing, so that the command line can show them without loading the matrix.

/** Requests in flight: enough to hide the network's latency without straining a small service. */
export const DEFAULT_CONCURRENCY = 16

/** Each request in flight holds a connection, at both ends. */
export const MAX_CONCURRENCY = 256

/** Seconds that `assertMatrix` waits for each request, so that a handler that hangs fails. */
export const DEFAULT_TIMEOUT_SECONDS = 10

/** How long `assertMatrix` discards a response's body before it cuts off one that has no end. */
export const MAX_DISCARD_MS = 1000

/**
 * Requests in a row that may go unanswered before the rest are given up. Without this limit, a
 * service that has hung would cost one time-out for every cell.
 */
export const MAX_UNANSWERED = 50

/** Failures of each kind that the terminal lists. The JSON and JUnit reports list them all. */
export const MAX_LISTED = 100

/** MiB of a body that are searched or compared, both as it comes and once it is decompressed. */
export const MAX_CONTENT_MIB = 8

/** The longest `Retry-After` that a read waits for. */
export const MAX_RETRY_AFTER_SECONDS = 60

/** Waits in a row for `Retry-After`, with no request getting through, before waiting stops. */
export const MAX_FRUITLESS_WAITS = 3

/** The range of `--rate`, in requests a second. */
export const RATES = { least: 0.01, most: 100_000 } as const
