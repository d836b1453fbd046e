import { generateKeyPairSync } from 'node:crypto'
import { decodeJwt } from 'jose'
import t from 'tap'
import { parse } from 'yaml'
import { example } from '../../helpers/docs.js'
import { startProxy } from '../../helpers/gateway.js'
import { send, serve } from '../../helpers/http.js'
import { as, users } from '../../helpers/people.js'

const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' })
const key = privateKey.export({ type: 'pkcs8', format: 'pem' })
const assertion = { key, issuer: 'gateway', audience: 'api' }
const switched = await as('root', 'dtanner')

/** Returns a function that sends a request, and gives the upstream's headers or the refusal. */
async function start(t, options) {
  const { url, seen } = await startProxy(t, options)
  return async (headers) => {
    const response = await send(url, '/', { headers })
    if (response.status !== 200) return { ...response.json, relayed: seen.length }
    const received = seen.pop().headers
    return { ...received, claims: options.assertion && decodeJwt(received.authorization.slice(7)) }
  }
}

t.test("the manual's example", async (t) => {
  const ann = { username: 'ann', groups: ['a', 'b'], attributes: { tenant: 'acme' } }
  const call = await start(t, {
    ...parse(example('docs/reference/gateway.md', 'headers')),
    directory: { users: [...users, ann] }
  })
  t.has(await call(await as('root', 'ann')), {
    'remote-user': 'ann',
    'remote-groups': 'a,b',
    'x-tenant': 'acme',
    'x-caller': 'root'
  })
  const forged = { 'X-Tenant': 'forged', X_Tenant: 'forged', 'x.caller': 'forged' }
  const received = await call({ ...(await as('mary')), ...forged })
  t.notMatch(JSON.stringify(received), /forged|tenant/, 'mary has no tenant')
})

t.test('pointers reach the caller, the reason and the policy, in headers and claims', async (t) => {
  let ticket = 0
  const pointers = {
    floor: '/attributes/office/floor',
    by: '/caller/id',
    why: '/reason',
    ticket: '/policy/ticket',
    switched: '/switched'
  }
  const service = await serve(t, (_request, response) =>
    response
      .setHeader('content-type', 'application/json')
      .end(JSON.stringify({ decision: true, context: { ticket } }))
  )
  const call = await start(t, {
    upstreamHeaders: pointers,
    assertion: { ...assertion, claims: { ...pointers, office: '/attributes/office' } },
    impersonation: { policyService: { authzen: { url: service } } }
  })
  // Each differs from the one before in one value, so a cached assertion would show.
  for (const [by, why, next] of [
    ['root', 'one', 1],
    ['root', 'two', 1],
    ['root', 'two', 2],
    ['ci', 'two', 2]
  ]) {
    ticket = next
    const received = await call({ ...(await as(by, 'dtanner')), 'x-switch-user-reason': why })
    t.has(received, { floor: '2', by, why, ticket: String(ticket), switched: 'true' })
    t.hasStrict(received.claims, { floor: 2, by, why, ticket, office: { floor: 2 } })
  }
  const { claims } = await call(await as('mary'))
  t.strictSame(Object.keys(claims).sort().join(), 'aud,by,exp,iat,iss,roles,sub,switched')
})

t.test('the assertion shows limitRoles, even where it takes no role away', async (t) => {
  const grants = [
    {
      name: 'read',
      callers: { users: ['root'] },
      targets: { users: ['dtanner'] },
      methods: ['GET'],
      limitRoles: ['ORDERS_READ']
    },
    {
      name: 'all',
      callers: { users: ['root'] },
      targets: { users: ['dtanner'] },
      methods: ['POST']
    }
  ]
  const { url, seen } = await startProxy(t, { assertion, impersonation: { grants } })
  for (const method of ['POST', 'GET', 'POST']) await send(url, '/', { method, headers: switched })
  t.strictSame(
    seen.map(({ headers }) => decodeJwt(headers.authorization.slice(7)).limitRoles),
    [undefined, ['ORDERS_READ'], undefined]
  )
})

t.test('upstreamRoles and upstreamGroups limit what is sent, and not the rules', async (t) => {
  const ann = { username: 'ann', roles: ['A.1', 'AB', 'B', 'BB', 'C'], groups: ['g', 'h'] }
  const call = await start(t, {
    directory: { users: [...users, ann] },
    routes: [{ path: '/*', roles: ['C'] }],
    upstreamRoles: ['A.*', 'B'],
    upstreamGroups: ['h'],
    upstreamHeaders: { r: '/roles', g: '/groups', c: '/caller/roles' },
    assertion
  })
  const received = await call(await as('root', 'ann'))
  t.hasStrict(received, { 'x-auth-roles': 'A.1,B', r: 'A.1,B', g: 'h', c: '' })
  t.strictSame(received.claims.roles, ['A.1', 'B'])
})

t.test('a value arrives whole, or the request is refused', async (t) => {
  const utf8 = (text) => Buffer.from(text).toString('latin1')
  // The value, and how it is sent as percent, utf-8 and latin1. Null is a refusal.
  const cases = [
    ['andré', 'andr%C3%A9', utf8('andré'), 'andré'],
    ['李', '%E6%9D%8E', utf8('李'), null],
    ['Kelly, 5%', 'Kelly%2C 5%25', 'Kelly, 5%', 'Kelly, 5%'],
    [['a,admin', '%2C', 1], ...Array(3).fill('a%2Cadmin,%252C,1')],
    ['a\r\nX-Auth-User: root', 'a%0D%0AX-Auth-User: root', null, null],
    ['root ', 'root%20', null, null],
    ['root\xa0', 'root%C2%A0', null, null],
    ['\ud800', null, null, null],
    [{ a: 1 }, null, null, null],
    [[['a']], null, null, null],
    ['a'.repeat(33_000), null, null, null]
  ]
  const people = cases.map(([value], index) => ({ username: `u${index}`, attributes: { value } }))
  for (const [column, upstreamEncoding] of ['percent', 'utf-8', 'latin1'].entries()) {
    const call = await start(t, {
      upstreamEncoding,
      upstreamHeaders: { value: '/attributes/value' },
      directory: { users: [...users, ...people, { username: 'andré' }] }
    })
    for (const [index, [, ...sent]] of cases.entries()) {
      const refusal = { statusCode: 501, message: /the header value /, relayed: 0 }
      const received = await call(await as('root', `u${index}`))
      if (sent[column] === null) t.match(received, refusal)
      else t.equal(received.value, sent[column])
    }
    t.equal((await call(await as('andré')))['x-auth-user'], cases[0][column + 1])
  }
})

t.test('a mapping that cannot work stops start-up', async (t) => {
  const refused = (options, pattern) => t.rejects(startProxy(t, options), pattern)
  for (const name of ['Host', 'X_Auth_User', 'Content-Type', 'X-HTTP-Method-Override', 'Cookie']) {
    await refused({ upstreamHeaders: { [name]: '/id' } }, /has another use/)
  }
  await refused({ upstreamHeaders: { 'A b': '/id' } }, /expected a header name/)
  await refused({ upstreamHeaders: { 'A-b': '/id', a_B: '/id' } }, /a_B: is listed twice/)
  await refused({ upstreamHeaders: { A: 'username' } }, /A: expected a JSON Pointer/)
  await refused({ upstreamHeaders: { A: '/attributes' } }, /points at a map/)
  for (const pointer of ['/email', '/caller/email', '/roles/length', '/constructor']) {
    await refused({ upstreamHeaders: { A: pointer } }, /points at nothing/)
  }
  for (const name of ['iss', 'sub', 'aud', 'exp', 'nbf', 'iat', 'jti', 'act', 'roles']) {
    await refused({ assertion: { ...assertion, claims: { [name]: '/id' } } }, /registered claim/)
  }
})
