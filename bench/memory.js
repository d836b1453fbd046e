import { createHmac, randomBytes } from 'node:crypto'
import { Pool } from 'undici'
import { freePort } from '../test/helpers/http.js'
import { newAuditFile, script, serve } from './contenders.js'
import { peakMibOf, SERVER_CORE, startOn, usageOf } from './processes.js'
import { printTable } from './report.js'

const CONNECTIONS = 64
const SAMPLES = 5
// The gateway sets this itself. In a service, it is the host's to set.
const HEAP_FLAG = '--heap-growing-percent=30'

// HS256, since a million RS256 signatures would take longer than all the rest.
const issuer = {
  issuer: 'https://issuer.test',
  audience: 'test-api',
  secret: randomBytes(32).toString('hex')
}
const encode = (part) => Buffer.from(JSON.stringify(part)).toString('base64url')

function newToken(jti) {
  const exp = Date.now() / 1000 + 3600
  const claims = { iss: issuer.issuer, aud: issuer.audience, sub: 'root', exp, jti }
  const signed = `${encode({ alg: 'HS256' })}.${encode(claims)}`
  return `${signed}.${createHmac('sha256', issuer.secret).update(signed).digest('base64url')}`
}

async function watch(name, requests, command, expectationOf) {
  const port = await freePort()
  const options = { authenticate: { jwt: [issuer] }, audit: { file: newAuditFile() } }
  const server = await startOn(SERVER_CORE, port, command(port, options))
  const pool = new Pool(`http://127.0.0.1:${port}`, { connections: CONNECTIONS })
  const samples = []
  let sent = 0
  async function sendUpTo(last) {
    while (sent < last) {
      const { target, status } = expectationOf(++sent)
      const headers = { authorization: `Bearer ${newToken(sent)}`, 'x-switch-user-once': target }
      const { statusCode, body } = await pool.request({
        method: 'GET',
        path: `/orders/${sent}`,
        headers
      })
      await body.dump()
      if (statusCode !== status) throw new Error(`${name}: ${statusCode} for ${target}`)
    }
  }
  for (let sample = 1; sample <= SAMPLES; sample++) {
    await Promise.all(
      Array.from({ length: CONNECTIONS }, () => sendUpTo((requests * sample) / SAMPLES))
    )
    samples.push(usageOf(server.pid).mib)
  }
  samples.push(peakMibOf(server.pid))
  await Promise.all([pool.close(), server.stop()])
  return [name, ...samples.map((mib) => mib.toFixed())]
}

/**
 * Resident memory while every request has a token, a path and a target that were never seen before.
 */
export async function memory(upstream, { requests }) {
  const users = [{ username: 'root', roles: ['ESAPIS_IMPERSONATE'] }, { username: 'dtanner' }]
  const plugin = (port, options) => script('plugin', { port, options, anyName: true })
  const pluginWithFlag = (port, options) => plugin(port, options).toSpliced(1, 0, HEAP_FLAG)
  const everyNew = (n) => ({ target: `user-${n}`, status: 200 })
  const gateway = (port, options) =>
    serve({ listen: { port }, ...options, directory: { users }, upstream })
  // A new name is an unknown one in the gateway, so every other request names dtanner, and is
  // proxied.
  const everyOther = (n) =>
    n % 2 === 0 ? { target: `user-${n}`, status: 403 } : { target: 'dtanner', status: 200 }
  printTable(
    [
      'MiB after requests',
      ...Array.from({ length: SAMPLES }, (_, n) => `${(requests * (n + 1)) / SAMPLES}`),
      'Peak'
    ],
    [
      await watch('plugin', requests, plugin, everyNew),
      await watch(`plugin, ${HEAP_FLAG}`, requests, pluginWithFlag, everyNew),
      await watch('gateway', requests, gateway, everyOther)
    ]
  )
}
