import { execFileSync } from 'node:child_process'
import { isIP } from 'node:net'
import t from 'tap'
import { listenAt } from '../../../dist/src/gateway/listener/address.js'
import { V8_FLAGS } from '../../../dist/src/gateway/process/v8-flags.js'

t.test('V8 has the flags that the in-process runner sets', async (t) => {
  const known = execFileSync(process.execPath, ['--v8-options'], { encoding: 'utf8' })
  for (const flag of V8_FLAGS) {
    const name = flag.replace(/^--(no-)?|=.*/g, '')
    t.match(known, new RegExp(`^\\s*--${name} `, 'm'))
  }
})

t.test('localhost is resolved first, so that Fastify starts only one server', async (t) => {
  const { host } = await listenAt('listen', { host: 'localhost' }, async (address) => address)
  t.not(isIP(host), 0)
})
