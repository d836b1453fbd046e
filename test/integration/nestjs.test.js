import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { Logger } from '@nestjs/common'
import t from 'tap'
import { auditReader, optionsWith } from '../helpers/apps.js'
import { example, projectWith } from '../helpers/docs.js'
import { repository } from '../helpers/files.js'
import { send } from '../helpers/http.js'
import { as, issuer } from '../helpers/people.js'
import { execute } from '../helpers/processes.js'

const compilerOptions = {
  target: 'ES2023',
  module: 'NodeNext',
  types: ['node'],
  strict: true,
  skipLibCheck: true,
  experimentalDecorators: true,
  emitDecoratorMetadata: true
}
const project = projectWith({
  'app.ts': example('docs/guides/nestjs.md', 'app'),
  'access.ts': `import type { NestFastifyApplication } from '@nestjs/platform-fastify'
import { assertMatrix, type MatrixFile } from 'fastify-switch-once/testing'
export const check = (app: NestFastifyApplication, access: MatrixFile, token: string) => assertMatrix(app.getHttpAdapter().getInstance(), access, { token })`,
  'tsconfig.json': JSON.stringify({ compilerOptions, files: ['app.ts', 'access.ts'] })
})
const compiled = await execute(process.execPath, [
  join(repository, 'node_modules/typescript/bin/tsc'),
  '-p',
  project
])
t.equal(compiled.stdout, '', 'the example compiles')

const logged = []
Logger.overrideLogger({ log() {}, warn() {}, error: (message) => logged.push(message) })
const { createApp } = await import(pathToFileURL(join(project, 'app.js')))
const options = optionsWith({
  impersonation: {
    canImpersonate({ request }) {
      if (request.reason === 'break') throw new Error('the policy broke')
      return true
    }
  }
})
const app = await createApp(options)
t.teardown(() => app.close())
await app.listen(0, '127.0.0.1')
const origin = await app.getUrl()
const get = async (path, caller, target, more) =>
  send(origin, path, { headers: { ...(caller && (await as(caller, target))), ...more } })

t.test('the guard and the controller see the target', async (t) => {
  t.equal((await get('/orders', 'root')).status, 403, 'the guard stops root, who is not staff')
  for (const [target, id] of [
    ['dtanner', 1],
    ['mary', 2]
  ]) {
    const answer = await get('/orders', 'root', target)
    t.same(answer.json, [{ id, owner: target }])
    t.equal(answer.headers['x-switched-user'], target)
  }
  t.match(
    await get('/orders', 'root', 'ci'),
    { status: 403, headers: { 'x-switched-user': 'ci' } },
    'the guard stops a target who is not staff'
  )
  t.match((await auditReader(options)(2)).slice(0, 2), [
    { event: 'switch.granted', target: 'dtanner' },
    { event: 'switch.finished', status: 200 }
  ])
})

t.test('routes can be public, or need a role', async (t) => {
  t.same((await get('/status')).json, { ok: true })
  t.same((await get('/orders/count', 'root', 'dtanner')).json, { count: 2 })
})

t.test('refusals keep their status, code and headers', async (t) => {
  const refusals = [
    [['/orders'], 401, 'UNAUTHENTICATED'],
    [['/orders', 'gone'], 401, 'CALLER_DISABLED'],
    [['/orders', 'root', 'a,b'], 400, 'BAD_HEADER'],
    [['/status', 'mary', 'dtanner'], 403, 'NOT_PERMITTED'],
    [['/orders', 'root', 'nobody'], 403, 'NOT_PERMITTED'],
    [['/orders/count', 'root', 'mary'], 403, 'ACCESS_DENIED'],
    [['/_switch-once/whoami', 'mary', 'dtanner'], 403, 'NOT_PERMITTED'],
    [['/orders', 'root', 'mary', { 'x-switch-user-reason': 'break' }], 503, 'UNAVAILABLE']
  ]
  for (const [request, statusCode, name] of refusals) {
    const { status, json, headers } = await get(...request)
    const code = `SWITCH_ONCE_${name}`
    t.same(
      [status, json.statusCode, json.code, headers['x-switch-user-error']],
      [statusCode, statusCode, code, code],
      name
    )
    t.equal('www-authenticate' in headers, statusCode === 401)
  }
  t.same(
    logged.map(({ message }) => message),
    ['the policy broke'],
    'only the failure is logged'
  )
})

t.test('can-i sees the decorators', async (t) => {
  const ask = async (path) => (await get(`/_switch-once/can-i?path=${path}`, 'root', 'mary')).json
  t.match(await ask('/orders/count'), { allowed: false, missingRoles: { anyOf: ['ORDERS_READ'] } })
  t.match(await ask('/status'), { allowed: true, basis: 'public' })
  t.match(await ask('/orders'), { allowed: true, basis: 'authenticated' })
})

t.test("the matrix takes Nest's own instance of Fastify", async (t) => {
  const { check } = await import(pathToFileURL(join(project, 'access.js')))
  const access = {
    users: ['dtanner', 'ci'],
    requests: [{ request: 'GET /orders', allow: ['dtanner'] }]
  }
  t.equal((await check(app, access, await issuer.token('root'))).summary.passed, 2)
})
