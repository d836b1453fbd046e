// The limits of a matrix run, which docs/matrix.md and docs/testing.md state. This file imports
// nothing, so that the command line can show them without loading the matrix.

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
