/** Server options for Fastify that keep its warnings and errors in `lines`. */
export function capturedLog() {
  const lines = []
  return {
    lines,
    logger: { level: 'warn', stream: { write: (line) => lines.push(JSON.parse(line)) } }
  }
}
