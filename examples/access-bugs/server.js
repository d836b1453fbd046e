// node server.js [MISTAKE...]: serves the shop on loopback, and prints what the matrix needs.
import { tmpdir } from 'node:os'
import { mkdtempSync } from 'node:fs'
import { join } from 'node:path'
import { createTestIssuer } from 'fastify-switch-once/testing'
import { buildApi, MISTAKES } from './api.js'

const mistakes = process.argv.slice(2)
if (!mistakes.every((name) => Object.hasOwn(MISTAKES, name))) {
  const lines = Object.entries(MISTAKES).map(([name, effect]) => `  ${name.padEnd(20)}${effect}`)
  console.error(`Name any of these mistakes, or none:\n${lines.join('\n')}`)
  process.exit(2)
}

const issuer = createTestIssuer()
const audit = { file: join(mkdtempSync(join(tmpdir(), 'access-bugs-')), 'audit.log') }
const app = await buildApi({ issuer: issuer.jwt, audit, mistakes })
const url = await app.listen({ host: '127.0.0.1', port: 0 })

// Bob's own token has a role that the directory does not give him.
console.log(`export SWITCH_ONCE_URL=${url}
export SWITCH_ONCE_TOKEN=${await issuer.token('ci')}
export BOB_TOKEN=${await issuer.token('bob', { roles: ['MANAGER'] })}`)
