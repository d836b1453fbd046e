import type { WriteStream } from 'node:tty'

const REDRAW_MS = 100
const CLEAR_LINE = '\r\x1b[K'

/** One line that is redrawn in place and erased at the end. A log file gets none of it. */
export function progressOn(
  stream: WriteStream
): ((done: number, total: number) => void) | undefined {
  if (!stream.isTTY) return undefined
  let drawnAt = -Infinity
  return (done, total) => {
    if (done < total && performance.now() - drawnAt < REDRAW_MS) return
    drawnAt = performance.now()
    stream.write(done === total ? CLEAR_LINE : `${CLEAR_LINE}${done} of ${total} cells`)
  }
}
