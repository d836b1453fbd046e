import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'
import t from 'tap'
import { MIB, readBytes } from '../../dist/src/config/text-file.js'

/** A named pipe, and the exit code of the process that writes this many bytes to it. */
function pipeOf(t, bytes) {
  const file = join(t.testdir(), 'pipe')
  execFileSync('mkfifo', [file])
  const script = 'head -c "$1" /dev/zero > "$2"'
  const writer = spawn('sh', ['-c', script, 'sh', String(bytes), file], { stdio: 'ignore' })
  return { file, exitCode: once(writer, 'exit').then(([code]) => code) }
}

t.test('a pipe is read whole, up to the limit', async (t) => {
  const { file, exitCode } = pipeOf(t, MIB)
  t.ok(readBytes(file, MIB).equals(Buffer.alloc(MIB)))
  t.equal(await exitCode, 0)
})

t.test('a pipe is not read past the limit', async (t) => {
  const { file, exitCode } = pipeOf(t, 8 * MIB)
  t.throws(() => readBytes(file, MIB), { message: /is over the limit of 1 MiB/ })
  t.not(await exitCode, 0, 'the writer is cut off')
})
