import { generateKeyPairSync, randomBytes } from 'node:crypto'
import { inspect } from 'node:util'
import t from 'tap'
import { check } from '../../dist/plugins/gateway/check.js'
import { buildGateway } from '../../dist/plugins/gateway/gateway.js'
import { createTestAuthority } from '../../dist/plugins/testing.js'
import { GatewaySchema } from '../../dist/src/gateway/schema.js'
import { fileWith, folderWith } from '../helpers/files.js'
import { serve } from '../helpers/http.js'
import { issuer } from '../helpers/people.js'

const origin = await serve(t, (_request, response) => response.writeHead(404).end())
const { host } = new URL(origin)
const authority = await createTestAuthority()
const server = await authority.server()
const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' })
const pem = privateKey.export({ type: 'pkcs8', format: 'pem' })
const base64 = Buffer.from(pem).toString('base64')
const MARK = 'Zq7Marker9Xv3Kp2Lm8Wt5Rb'
// A value that is taken for a file to write must not land in the repository.
process.chdir(folderWith())

/** Each secret, and a part of it that must never be seen. */
const SECRETS = {
  'a generated password': [MARK, MARK],
  'random base64': [`ab/${MARK}//c+d/ef=`, MARK],
  'a key in base64, cut short': [base64.slice(0, 200), base64.slice(100, 112)],
  'a key in PEM': [pem, pem.split('\n')[2].slice(0, 12)],
  'a URL with a password': [`https://me:hunter-two@${host}/`, 'hunter-two']
}

const ldap = { url: `ldaps://${host}`, base: 'dc=test', bind: { dn: 'cn=a', password: 'p' } }
const account = { username: 'a', password: 'p' }
const { audience } = issuer.jwt

/** Valid values for the sections on the way to an option, so that the option itself is reached. */
const SECTIONS = {
  listen: {},
  tls: { ...server, clientCa: authority.ca },
  upstreamTls: server,
  jwt: [{ issuer: origin, audience, publicKey: issuer.jwt.publicKey }],
  forwarded: { format: 'nginx', ca: authority.ca },
  ldap,
  groups: { base: 'dc=test' },
  disabled: { attribute: 'a', values: ['b'] },
  postgres: { url: `postgres://${host}/a` },
  users: [{ username: 'a' }],
  grants: [{ name: 'a' }],
  authzen: { url: origin },
  openam: { url: origin, policySet: 'a', resource: 'a://b{path}', serviceAccount: account },
  browser: { secret: randomBytes(32).toString('hex') },
  assertion: { key: server.key, issuer: 'a', audience: 'b' },
  routes: [{ path: '/a' }],
  metrics: { port: 0 }
}
const SOURCES = ['file', 'ldap', 'postgres', 'layers', 'http', 'scim', 'keycloak']
/** What cannot stand beside an option. */
const RIVALS = {
  secret: ['publicKey'],
  jwksUri: ['publicKey'],
  ca: ['publicKey'],
  bearerFile: ['publicKey'],
  pfx: ['cert', 'key']
}

/** The path of every option that takes text. ANY stands for a key that the user chooses. */
const ANY = Symbol('any key')
function* textOptions(schema, path = []) {
  if (schema.type === 'string' && schema.const === undefined) yield path
  for (const option of schema.anyOf ?? []) yield* textOptions(option, path)
  if (schema.items) yield* textOptions(schema.items, [...path, 0])
  for (const [key, child] of Object.entries(schema.properties ?? {})) {
    yield* textOptions(child, [...path, key])
  }
  for (const child of Object.values(schema.patternProperties ?? {})) {
    yield* textOptions(child, [...path, ANY])
  }
}

function optionsWith(path, value, anyKey = 'X-A') {
  const options = {
    authenticate: { jwt: structuredClone(SECTIONS.jwt) },
    directory:
      path[0] === 'directory' && SOURCES.includes(path[1]) ? {} : { users: [{ username: 'a' }] },
    upstream: origin,
    trustedProxies: ['127.0.0.1']
  }
  const keys = path.map((key) => (key === ANY ? anyKey : key))
  let parent = options
  for (const [index, key] of keys.slice(0, -1).entries()) {
    const isList = keys[index + 1] === 0
    const section = structuredClone(SECTIONS[key])
    if (typeof parent[key] !== 'object') {
      const empty = isList ? [] : {}
      parent[key] = section && Array.isArray(section) === isList ? section : empty
    }
    parent = parent[key]
  }
  for (const rival of RIVALS[keys.at(-1)] ?? []) delete parent[rival]
  parent[keys.at(-1)] = value
  return options
}

const checked = (options) =>
  check(fileWith('gateway.json', JSON.stringify(options))).then(String, inspect)
const built = (options) => buildGateway(options).then((app) => app.close().then(() => ''), inspect)
const shows = (text, part) => text.toLowerCase().includes(part.toLowerCase())
const paths = [...textOptions(GatewaySchema)]

async function echoing(say, value, part) {
  const found = []
  for (const path of paths) {
    const said = await say(optionsWith(path, value))
    if (shows(said, part)) found.push(`${path.map(String).join('.')}: ${said.slice(0, 150)}`)
  }
  return found
}

t.test('the table reaches the options', async (t) => {
  t.ok(paths.length > 100)
  t.match(
    await checked(optionsWith(['assertion', 'key'], MARK)),
    /assertion\.key: .*cannot be read/
  )
})

for (const [kind, [value, part]] of Object.entries(SECRETS)) {
  t.test(`no option echoes ${kind}`, async (t) => {
    t.strictSame(await echoing(checked, value, part), [], 'in a file')
  })
}

t.test('nor does one that is set in code', async (t) => {
  t.strictSame(await echoing(built, `ab/${MARK}=`, MARK), [])
})

t.test('nor a plain word that comes from a variable', async (t) => {
  process.env.MARKED = 'swordfish'
  t.strictSame(await echoing(checked, '${MARKED}', 'swordfish'), [])
})

t.test('nor is a secret echoed as a key, or by a syntax error', async (t) => {
  for (const path of paths.filter((path) => path.includes(ANY))) {
    t.notMatch(await checked(optionsWith(path, [[]], MARK)), MARK)
  }
  for (const text of [
    `${MARK}: a`,
    'assertion: { key:swordfish }',
    `a: \${${MARK}}`,
    ...['!', '*', '&', '@', '%', '|', '>', '"\\', '[', '{', '- ', '? ', '!!', '`'].map(
      (start) => `upstream: ${start}${MARK}`
    ),
    `%${MARK}\n---\na: b`,
    `upstream: ${MARK}: a`,
    `{"a": "b" ${MARK}}`,
    pem
  ]) {
    const said = await check(fileWith('gateway.yaml', text)).then(String, inspect)
    t.match(said, /gateway\.yaml:\d/)
    t.notMatch(said, new RegExp(`${MARK}|swordfish|MIG`))
  }
})

t.test('a missing file with an ordinary name is named', async (t) => {
  for (const file of ['keys/Assertion2024.pem', '/run/secrets/assertion_key', './id_ed25519']) {
    process.env.MARKED = file
    for (const value of [file, '${MARKED}']) {
      const said = await checked(optionsWith(['assertion', 'key'], value))
      t.match(said, `${file.replace('./', '')}: cannot be read: no such file`)
    }
  }
})
