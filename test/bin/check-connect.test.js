import t from 'tap'
import { example } from '../helpers/docs.js'
import { folderWith } from '../helpers/files.js'
import { issuer } from '../helpers/people.js'
import { switchOnce } from '../helpers/processes.js'
import { peopleApi, reply, restartable } from '../helpers/user-services.js'

const people = peopleApi([
  { username: 'dtanner', roles: ['ORDERS_READ'], attributes: { email: 'dt@example.edu' } },
  ...['bo', 'cy'].map((username) => ({ username, attributes: { email: 'desk@example.edu' } }))
])

/** A gateway's file, whose issuer, second layer and policy service are all on one server. */
async function setUp(t) {
  const broken = new Set()
  const server = await restartable(t, (request, response) => {
    const [, service] = request.url.split(/[/?]/)
    if (broken.has(service)) return reply(response, 500, { echo: request.headers })
    if (service === 'keys') return reply(response, 200, issuer.jwks)
    if (service === 'policy') return reply(response, 200, { decision: false })
    people(request, response)
  })
  const { url } = server
  const http = {
    url: `${url}/people/{name}`,
    map: { username: '/login', enabled: '/on', roles: '/perms', attributes: { email: '/mail' } },
    headers: { 'X-Api-Key': 'hunter2' },
    knownUser: 'dtanner',
    aliasUrls: { '/attributes/email': `${url}/people?mail={value}` }
  }
  const cwd = folderWith({
    'users.yaml':
      'users: [{ username: dtanner, overlay: true, roles: [AUDITOR], groups: [staff] }]',
    'gateway.yaml': JSON.stringify({
      upstream: url,
      authenticate: {
        jwt: [
          {
            issuer: 'https://login.example.edu',
            audience: 'api',
            act: 'check',
            jwksUri: `${url}/keys`
          }
        ]
      },
      directory: {
        layers: [{ file: 'users.yaml' }, { http }],
        aliases: ['/attributes/email'],
        groupRoles: { staff: ['WIKI'] }
      },
      impersonation: { policyService: { timeout: 30, authzen: { url: `${url}/policy` } } }
    })
  })
  const check = (...flags) => switchOnce(['check', '--config', 'gateway.yaml', ...flags], { cwd })
  return { ...server, broken, check }
}

t.test('plain check contacts nothing', async (t) => {
  const { check, calls } = await setUp(t)
  t.has(await check(), { code: 0, stdout: 'gateway.yaml is valid\n' })
  t.strictSame(calls, [])
})

t.test("the manual's example", async (t) => {
  const { check } = await setUp(t)
  const [command, ...output] = example('docs/reference/commands.md', 'check').split('\n')
  const { code, stdout, stderr } = await check(...command.split(' ').slice(5))
  t.strictSame([code, stdout, stderr], [0, output.join('\n'), ''])
})

t.test('each service that fails is named with its cause', async (t) => {
  const { check, broken } = await setUp(t)
  broken.add('keys').add('people').add('policy')
  const { code, stdout, stderr } = await check('--user', 'dtanner')
  t.equal(code, 1)
  t.match(
    stdout,
    /^FAILED +authenticate.jwt\[0] .*login.example.edu gave no keys: .*keys answered 500/m
  )
  t.match(stdout, /^ok +directory.layers\[0].file/m)
  t.match(stdout, /^FAILED +directory.layers\[1].http .*dtanner answered 500/m)
  t.match(stdout, /^FAILED +impersonation.policyService .*policy answered 500/m)
  t.match(stdout, /^user +cannot be looked up: .*answered 500/m)
  t.match(stderr, '3 of 4 checks failed')
  t.notMatch(stdout + stderr, 'hunter2')
})

t.test('a server that is down is reported as such', async (t) => {
  const { check, stop } = await setUp(t)
  stop()
  const { code, stdout } = await check('--connect')
  t.equal(code, 1)
  t.equal(stdout.match(/^FAILED .*ECONNREFUSED/gm).length, 3)
})

t.test("a name that is not one user's fails", async (t) => {
  const { check } = await setUp(t)
  t.match(await check('--user', 'nobody'), { code: 1, stdout: /no layer has a user of that name/ })
  t.match(await check('--user', 'desk@example.edu'), { code: 1, stderr: /share an alias: bo, cy/ })
})
