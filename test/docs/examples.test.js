import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import Fastify from 'fastify'
import t from 'tap'
import { parse } from 'yaml'
import { createTestIssuer } from '../../dist/plugins/testing.js'
import { buildService } from '../helpers/apps.js'
import { runDemo } from '../helpers/demo.js'
import { example, projectWith } from '../helpers/docs.js'
import { folderWith } from '../helpers/files.js'
import { freePort, send, serve } from '../helpers/http.js'
import { as, issuer, users } from '../helpers/people.js'
import { execute, start, systemProgram } from '../helpers/processes.js'
import { until } from '../helpers/wait.js'

const curl = { skip: systemProgram('curl').skip }
const load = (page, name) =>
  import(join(projectWith({ 'example.js': example(page, name) }), 'example.js'))
const shell = (script, cwd, env) =>
  execute('sh', ['-c', script], { cwd, env: { no_proxy: '*', ...env } })

t.test('README: curl', curl, async (t) => {
  const demo = await runDemo(t)
  const script = example('README.md', 'curl')
    .replaceAll('.demo/', '')
    .replace('https://127.0.0.1:8443', demo.url)
  t.match((await shell(script, demo.folder)).stdout, /^HTTP\/1.1 200[^]*x-switched-user: dtanner/i)
})

t.test('README: the service', async (t) => {
  const sso = await serve(t, (request, response) =>
    response.end(
      JSON.stringify(request.url === '/keys' ? own.jwks : { issuer: sso, jwks_uri: `${sso}/keys` })
    )
  )
  const own = createTestIssuer({ issuer: sso, audience: 'orders-api' })
  const port = await freePort()
  const cwd = projectWith({ 'users.yaml': example('README.md', 'users') })
  writeFileSync(
    join(cwd, 'service.js'),
    example('README.md', 'service').replace('https://sso.example.edu', sso).replace('3000', port)
  )
  start(t, process.execPath, ['service.js'], { cwd })
  const headers = {
    authorization: `Bearer ${await own.token('root')}`,
    'x-switch-user-once': 'dtanner'
  }
  t.strictSame((await until(() => send(`http://127.0.0.1:${port}`, '/orders', { headers }))).json, {
    owner: 'dtanner'
  })
})

t.test('requests: the script fails unless it was switched', curl, async (t) => {
  const run = async (TARGET, SWITCH_ONCE_URL) =>
    (
      await shell(example('docs/reference/requests.md', 'script'), folderWith(), {
        TARGET,
        SWITCH_ONCE_URL,
        SWITCH_ONCE_TOKEN: await issuer.token('root')
      })
    ).code
  const url = await (await buildService(t)).listen()
  t.equal(await run('dtanner', url), 0)
  t.not(await run('', url), 0)
  t.not(await run('dtanner', await serve(t, (_request, response) => response.end())), 0)
})

t.test('plugin: beside other plugins', async (t) => {
  const app = Fastify()
  t.teardown(() => app.close())
  const notices = []
  const { default: setUp } = await load('docs/reference/plugin.md', 'neighbours')
  await setUp(app, {
    issuer: issuer.jwt,
    directory: { users },
    audit: { file: join(folderWith(), 'audit.log') },
    notify: (...notice) => notices.push(notice)
  })
  const response = await app.inject({
    url: '/profile',
    headers: { ...(await as('root', 'mary')), origin: 'https://app.example.edu' }
  })
  t.strictSame(response.json(), { sub: 'mary' })
  t.match(response.headers['access-control-expose-headers'], 'X-Switched-User')
  t.strictSame(notices, [['mary', 'root acted as you']])
})

t.test('authentication: Basic', async (t) => {
  const { basicLogin } = await load('docs/reference/authentication.md', 'custom')
  const { app } = await buildService(t, {
    authenticate: basicLogin(async (_username, password) => password === 'a:b')
  })
  const logIn = (pair) =>
    app.inject({
      url: '/me',
      headers: { authorization: `Basic ${btoa(pair)}`, 'x-switch-user-once': 'mary' }
    })
  t.strictSame((await logIn('root:a:b')).json(), { user: 'mary' })
  t.equal((await logIn('root:a')).headers['www-authenticate'], 'Basic realm="orders"')
})

t.test('grants, and the record that they leave', async (t) => {
  const directory = {
    users: [
      { username: 'root', roles: ['ESAPIS_IMPERSONATE', 'ORDERS_READ'], groups: ['helpdesk'] },
      users[2]
    ]
  }
  const { app, audit } = await buildService(t, {
    directory,
    ...parse(example('docs/reference/grants.md', 'grants'))
  })
  const headers = {
    ...(await as('root', 'dtanner', { acr: 'mfa', auth_time: Date.now() / 1000 })),
    'x-switch-user-reason': 'ticket 4711'
  }
  await app.inject({ url: '/orders', headers })
  const [record] = await audit(1)
  t.strictSame(record, {
    ...JSON.parse(example('docs/reference/audit.md', 'record')),
    time: record.time
  })
})

t.test('grants: a rule in code', async (t) => {
  const { impersonation } = await load('docs/reference/grants.md', 'canImpersonate')
  const member = (username, department) => ({
    username,
    roles: ['ESAPIS_IMPERSONATE'],
    attributes: { department }
  })
  const { app } = await buildService(t, {
    impersonation,
    directory: { users: [member('a', 'Physics'), member('b', 'Physics'), member('c', 'Law')] }
  })
  t.equal((await app.inject({ url: '/me', headers: await as('a', 'b') })).statusCode, 200)
  t.equal((await app.inject({ url: '/me', headers: await as('a', 'c') })).statusCode, 403)
})
