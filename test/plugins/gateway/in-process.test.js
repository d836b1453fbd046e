import { execFileSync } from 'node:child_process'
import { isIP } from 'node:net'
import t from 'tap'
import { listenAt } from '../../../dist/src/gateway/listener/address.js'

t.test('V8 has the flag that the in-process runner sets', async (t) => {
  const flags = execFileSync(process.execPath, ['--v8-options'], { encoding: 'utf8' })
  t.match(flags, /^\s*--allocation-site-pretenuring /m)
})

t.test('localhost is resolved first, so that Fastify starts only one server', async (t) => {
  const { host } = await listenAt('listen', { host: 'localhost' }, async (address) => address)
  t.not(isIP(host), 0)
})
