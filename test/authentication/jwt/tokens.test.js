import { createHmac, createSecretKey, generateKeyPairSync, randomBytes } from 'node:crypto'
import { SignJWT } from 'jose'
import t from 'tap'
import { createTestIssuer } from '../../../dist/plugins/testing.js'
import { tokenReader } from '../../../dist/src/authentication/jwt/tokens.js'
import { buildService } from '../../helpers/apps.js'
import { fileWith } from '../../helpers/files.js'
import { capturedLog } from '../../helpers/logs.js'
import { issuer } from '../../helpers/people.js'
import { until } from '../../helpers/wait.js'

const now = Math.floor(Date.now() / 1000)
const base = { issuer: issuer.jwt.issuer, audience: issuer.jwt.audience }
const pem = (key) => key.export({ type: key.type === 'public' ? 'spki' : 'pkcs8', format: 'pem' })
const encode = (value) => Buffer.from(JSON.stringify(value)).toString('base64url')
const claims = { iss: base.issuer, aud: base.audience, sub: 'mary', exp: now + 3600 }
const sign = (alg, key, header) =>
  new SignJWT(claims).setProtectedHeader({ alg, ...header }).sign(key, { crit: { odd: true } })

async function serviceFor(t, jwt, more) {
  const { app } = await buildService(t, { authenticate: { jwt, ...more } })
  const ask = (headers) => app.inject({ url: '/_switch-once/whoami', headers })
  const whoami = async (token, headers) =>
    (await ask({ authorization: `Bearer ${await token}`, ...headers })).json()
  return {
    ask,
    whoami,
    name: async (token) => (await whoami(token)).user?.username ?? (await whoami(token)).statusCode
  }
}

const rsa = generateKeyPairSync('rsa', { modulusLength: 2048 })
const curve = (namedCurve) => generateKeyPairSync('ec', { namedCurve })
const secret = randomBytes(48).toString('hex')
const families = [
  [['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512'], rsa],
  [['ES256'], curve('P-256')],
  [['ES384'], curve('P-384')],
  [['ES512'], curve('P-521')],
  [['EdDSA'], generateKeyPairSync('ed25519')],
  [['HS256', 'HS384', 'HS512'], { privateKey: createSecretKey(Buffer.from(secret)) }]
]

t.test('each key accepts its own algorithms and no others', async (t) => {
  for (const [own, { publicKey }] of families) {
    const { name } = await serviceFor(t, [
      { ...base, ...(publicKey ? { publicKey: pem(publicKey) } : { secret }) }
    ])
    const answers = {}
    for (const [algorithms, { privateKey }] of families) {
      for (const alg of algorithms) answers[alg] = await name(sign(alg, privateKey))
    }
    t.strictSame(
      answers,
      Object.fromEntries(
        Object.keys(answers).map((alg) => [alg, own.includes(alg) ? 'mary' : 401])
      ),
      own[0]
    )
  }
})

t.test('algorithms narrows them, and a key file may hold two keys', async (t) => {
  const second = curve('P-256')
  const publicKey = fileWith(
    'keys.pem',
    `\ufeff${pem(rsa.publicKey)}${pem(second.publicKey)}`.replaceAll('\n', '\r\n')
  )
  const { name } = await serviceFor(t, [{ ...base, publicKey, algorithms: ['PS256', 'ES256'] }])
  t.strictSame(
    [
      await name(sign('PS256', rsa.privateKey)),
      await name(sign('RS256', rsa.privateKey)),
      await name(sign('ES256', second.privateKey))
    ],
    ['mary', 401, 'mary']
  )
})

t.test('every bad token is a 401, never a 500', async (t) => {
  const publicKey = pem(rsa.publicKey)
  const { ask } = await serviceFor(t, [{ ...base, publicKey: Buffer.from(publicKey) }])
  const withClaims = (changes) =>
    new SignJWT({ ...claims, ...changes }).setProtectedHeader({ alg: 'RS256' }).sign(rsa.privateKey)
  const good = await withClaims({})
  t.equal((await ask({ authorization: `bearer  ${good}` })).statusCode, 200)
  const [header, , signature] = good.split('.')
  const confused = `${encode({ alg: 'HS256' })}.${encode(claims)}`
  const bad = {
    expired: withClaims({ exp: now - 1 }),
    'no exp': withClaims({ exp: undefined }),
    'exp as text': withClaims({ exp: String(now + 60) }),
    'future nbf': withClaims({ nbf: now + 600 }),
    'no iss': withClaims({ iss: undefined }),
    'other iss': withClaims({ iss: `${base.issuer}/` }),
    'no aud': withClaims({ aud: undefined }),
    'empty aud': withClaims({ aud: [] }),
    'other aud': withClaims({ aud: 'other' }),
    'no sub': withClaims({ sub: undefined }),
    'sub as a list': withClaims({ sub: ['mary'] }),
    'unknown crit': sign('RS256', rsa.privateKey, { crit: ['odd'], odd: 1 }),
    'kid as a number': sign('RS256', rsa.privateKey, { kid: 7 }),
    'alg none': `${encode({ alg: 'none' })}.${encode(claims)}.`,
    'no signature': `${header}.${encode(claims)}.`,
    "a cached token's signature on other claims": `${header}.${encode({ ...claims, sub: 'root' })}.${signature}`,
    'the public key as a secret': `${confused}.${createHmac('sha256', publicKey).update(confused).digest('base64url')}`,
    'a header that is no object': `${encode(null)}.${encode(claims)}.${signature}`,
    oversized: withClaims({ padding: 'x'.repeat(16_384) })
  }
  for (const [name, token] of Object.entries(bad)) {
    t.match(
      await ask({ authorization: `Bearer ${await token}` }),
      { statusCode: 401, headers: { 'www-authenticate': 'invalid_token' } },
      name
    )
  }
})

t.test('clockTolerance forgives a fast issuer', async (t) => {
  const { name } = await serviceFor(t, [{ ...issuer.jwt, clockTolerance: 600 }])
  t.equal(await name(issuer.token('mary', { nbf: now + 500 })), 'mary')
})

t.test('claims stands in where an issuer sends no aud', async (t) => {
  const { name } = await serviceFor(t, [
    { ...issuer.jwt, audience: false, claims: { client_id: ['a', 'b'], '/token_use': 'access' } }
  ])
  const token = (more) =>
    issuer.token('mary', { aud: undefined, client_id: 'b', token_use: 'access', ...more })
  t.strictSame(
    [
      await name(token()),
      await name(token({ client_id: 'c' })),
      await name(token({ token_use: undefined }))
    ],
    ['mary', 401, 401]
  )
})

t.test("the caller's name matches exactly, unless caseInsensitive is set", async (t) => {
  const usernameClaim = '/https:~1~1app.test~1names/0'
  const token = (name) => issuer.token('ignored', { 'https://app.test/names': [name] })
  const exact = await serviceFor(t, [{ ...issuer.jwt, usernameClaim }])
  t.strictSame([await exact.name(token('mary')), await exact.name(token('Mary'))], ['mary', 401])
  t.equal(
    await (
      await serviceFor(t, [{ ...issuer.jwt, usernameClaim, caseInsensitive: true }])
    ).name(token('Mary')),
    'mary'
  )
})

t.test('rolesClaim adds roles to the caller alone', async (t) => {
  const { whoami } = await serviceFor(t, [
    { ...issuer.jwt, rolesClaim: '/realm/roles', allowedRoles: ['ESAPIS_IMPERSONATE', 'X'] }
  ])
  const token = (name, roles) => issuer.token(name, { realm: { roles } })
  t.strictSame((await whoami(token('dtanner', ['X', 'SUPERUSER', 7]))).user.roles, [
    'ORDERS_READ',
    'X'
  ])
  t.strictSame(
    (await whoami(token('robot', 'X other'))).user.roles,
    ['X'],
    'who need not be in the directory'
  )
  t.strictSame(
    (await whoami(token('robot', ['ESAPIS_IMPERSONATE', 'X']), { 'x-switch-user-once': 'mary' }))
      .user.roles,
    []
  )
  t.equal((await whoami(token('gone', ['X']))).code, 'SWITCH_ONCE_CALLER_DISABLED')
  t.equal(
    (await whoami(token('Root', ['X']))).statusCode,
    401,
    'nor pass for someone who is, by another letter case'
  )
  t.equal((await whoami(token('ro\nbot', ['X']))).statusCode, 401)
})

t.test('start-up warns where rolesClaim meets protectedRoles', async (t) => {
  const { lines, logger } = capturedLog()
  await buildService(
    t,
    {
      authenticate: { jwt: [{ ...issuer.jwt, rolesClaim: '/roles' }] },
      impersonation: { protectedRoles: ['A'] }
    },
    { logger }
  )
  t.match(lines, [{ msg: /rolesClaim: a target has directory roles only/ }])
})

t.test('several issuers cannot speak for each other', async (t) => {
  const partner = createTestIssuer({ issuer: 'https://partner.test', algorithm: 'EdDSA' })
  const anyone = { rolesClaim: '/roles', allowedRoles: [], allowUnknownUsers: true }
  const { name } = await serviceFor(t, [
    { ...issuer.jwt, usernamePrefix: '', ...anyone },
    { ...partner.jwt, usernamePrefix: 'partner:', ...anyone }
  ])
  t.equal(await name(issuer.token('root')), 'root')
  t.equal(await name(partner.token('root')), 'partner:root')
  t.equal(await name(partner.token('root', { iss: base.issuer })), 401)
  t.equal(await name(issuer.token('Partner:root')), 401)
  t.equal(await name(issuer.token('root', { iss: 'https://third.test' })), 401)
})

t.test("nor by spelling another's prefix with a decomposed accent", async (t) => {
  const jwt = [
    { ...issuer.jwt, usernamePrefix: '', caseInsensitive: true },
    { ...issuer.jwt, issuer: 'https://other.test', usernamePrefix: 'école:' }
  ]
  const { app } = await buildService(t, {
    authenticate: { jwt },
    directory: { users: [{ username: 'école:ann' }] }
  })
  t.equal(
    (
      await app.inject({
        url: '/me',
        headers: { authorization: `Bearer ${await issuer.token('e\u0301cole:ann')}` }
      })
    ).statusCode,
    401
  )
})

t.test('jwtCookie carries a token, and the Authorization header comes first', async (t) => {
  const { ask } = await serviceFor(t, [issuer.jwt], { jwtCookie: 'login' })
  const cookie = `login=${await issuer.token('mary')}`
  t.equal((await ask({ cookie })).json().user.username, 'mary')
  t.equal(
    (await ask({ cookie, authorization: `Bearer ${await issuer.token('root')}` })).json().user
      .username,
    'root'
  )
  for (const headers of [
    { cookie, authorization: 'Bearer bad' },
    { cookie, authorization: 'Baerer x' },
    { cookie: `${cookie}; ${cookie}` },
    { cookie: 'login=' }
  ]) {
    t.equal((await ask(headers)).statusCode, 401)
  }
})

t.test('a cached token ends at exp', async (t) => {
  const { name } = await serviceFor(t, [issuer.jwt])
  const token = await issuer.token('mary', { exp: Date.now() / 1000 + 2 })
  t.equal(await name(token), 'mary')
  t.ok(await until(async () => (await name(token)) === 401))
})

t.test(
  'a known token needs no signature check and no promise, and the cache is bounded',
  async (t) => {
    let checks = 0
    const lease = { until: 5000 }
    const keys = { keysFor: () => ({ lease, verifiers: [() => (checks++, { exp: 9 })] }) }
    const read = tokenReader(new Map([['only', [{ keys, readClaims: () => 'credential' }]]]), {})
    const token = (serial) => `${encode({ alg: 'RS256' })}.e30.${serial}`
    const checksFor = (serial, time) => {
      checks = 0
      t.equal(read(token(serial), time), 'credential')
      return checks
    }
    t.strictSame(
      [checksFor(0, 0), checksFor(0, 4999), checksFor(0, 5000)],
      [1, 0, 1],
      'not past the key'
    )
    lease.until = Infinity
    t.strictSame([checksFor(0, 8999), checksFor(0, 9000)], [0, 1], 'not past exp')
    for (let serial = 1; serial <= 5000; serial++) read(token(serial), 0)
    t.strictSame([checksFor(5000, 0), checksFor(0, 0)], [0, 1], 'not past 5,000 tokens')
  }
)

t.test('an issuer that is not safe to trust stops start-up', async (t) => {
  const other = { ...issuer.jwt, issuer: 'https://other.test', usernamePrefix: '' }
  for (const [jwt, message] of [
    [[{ ...issuer.jwt, audience: '' }], /audience: expected/],
    [[{ ...issuer.jwt, audience: [] }], /audience: expected/],
    [[{ ...issuer.jwt, audience: false }], /only where claims/],
    [[{ ...issuer.jwt, secret }], /secret: cannot go with publicKey/],
    [[{ ...issuer.jwt, algorithms: ['HS256'] }], /none fits the key/],
    [[{ ...issuer.jwt, algorithms: ['none'] }], /expected one of/],
    [[{ ...issuer.jwt, allowedRoles: [] }], /needs rolesClaim/],
    [[{ ...issuer.jwt, usernameClaim: 'sub' }], /JSON Pointer/],
    [[{ ...base, secret: 'short' }], /32 bytes or more/],
    [[{ ...base, secret: issuer.jwt.publicKey }], /holds a key/],
    [[{ ...base, publicKey: pem(rsa.privateKey) }], /holds a private key/],
    [
      [{ ...base, publicKey: pem(generateKeyPairSync('rsa', { modulusLength: 1024 }).publicKey) }],
      /2048 bits/
    ],
    [[{ ...base, publicKey: '-----BEGIN PUBLIC KEY-----\nAAAA' }], /is not a public key/],
    [[{ ...base, publicKey: 'missing.pem' }], /missing.pem: cannot be read: no such file/],
    [[{ ...base, jwksUri: 'http://sso.test/keys' }], /jwksUri: expected an https: URL/],
    [[{ ...base, jwksUri: 'http://127.0.0.1.sso.test/keys' }], /jwksUri: expected an https: URL/],
    [[{ ...base, issuer: 'http://sso.test' }], /issuer: expected an https: URL/],
    [[other, issuer.jwt], /jwt\[1\].usernamePrefix: is required/],
    [[other, other], /listed twice/],
    [[{ ...other, rolesClaim: '/roles' }, issuer.jwt], /allowedRoles: is required/]
  ]) {
    await t.rejects(buildService(t, { authenticate: { jwt } }), { message }, String(message))
  }
})
