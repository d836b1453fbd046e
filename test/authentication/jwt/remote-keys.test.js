import t from 'tap'
import { createVerifier } from '../../../dist/plugins/switch/jwt-verifier.js'
import { createTestIssuer } from '../../../dist/plugins/testing.js'
import { compileAuthentication } from '../../../dist/src/authentication/chain.js'
import { buildService } from '../../helpers/apps.js'
import { freePort, serve } from '../../helpers/http.js'
import { as } from '../../helpers/people.js'

const [first, second] = [createTestIssuer(), createTestIssuer({ algorithm: 'RS256' })]
const { issuer, audience } = first.jwt

/** An authenticator on a clock of the test's own, and the key server behind it. */
async function setUp(t) {
  const world = {
    now: Date.now(),
    fetches: 0,
    answer: (response) => response.end(JSON.stringify({ keys: world.keys })),
    keys: first.jwks.keys
  }
  const jwksUri = await serve(t, (request, response) => {
    world.fetches++
    world.answer(response)
  })
  const context = { now: () => world.now, log: { warn() {}, error() {} } }
  const { authenticate, readiness } = await compileAuthentication(
    { jwt: [{ issuer, audience, jwksUri }] },
    createVerifier,
    context
  )
  const check = async (token) => {
    try {
      return (
        await authenticate(
          { headers: { authorization: `Bearer ${await token}` }, rawHeaders: [] },
          world.now
        )
      ).username
    } catch (error) {
      return error.statusCode
    }
  }
  return { world, check, isReady: async () => (await readiness())[0].ready }
}

const withKid = (token, kid) =>
  `${Buffer.from(JSON.stringify({ alg: 'ES256', kid })).toString('base64url')}${token.slice(token.indexOf('.'))}`

t.test(
  'a new key works at once, and a withdrawn one takes its cached tokens with it',
  async (t) => {
    const { world, check } = await setUp(t)
    const old = await first.token('mary')
    t.strictSame(await Promise.all([check(old), check(old), check(old)]), ['mary', 'mary', 'mary'])
    t.equal(world.fetches, 1)
    world.keys = second.jwks.keys
    t.strictSame(await Promise.all([check(second.token('ci')), check(second.token('root'))]), [
      'ci',
      'root'
    ])
    t.equal(await check(old), 401)
    t.equal(world.fetches, 2)
  }
)

t.test('a key that is withdrawn quietly ends within keyMaxAge', async (t) => {
  const { world, check } = await setUp(t)
  const old = await first.token('mary')
  await check(old)
  world.now += 300_000
  t.equal(await check(old), 'mary')
  world.keys = []
  world.now += 299_999
  t.equal(await check(old), 'mary')
  world.now += 1
  t.equal(await check(old), 401)
})

t.test('unknown kids share one fetch per cooldown', async (t) => {
  const { world, check } = await setUp(t)
  const good = await first.token('mary')
  await check(good)
  for (const fetches of [2, 3]) {
    const answers = await Promise.all(
      Array.from({ length: 100 }, (_, index) => check(withKid(good, `a${index}`)))
    )
    for (let index = 0; index < 100; index++) answers.push(await check(withKid(good, `b${index}`)))
    t.strictSame([[...new Set(answers)], world.fetches], [[401], fetches])
    world.now += 5000
  }
})

t.test("a made-up alg cannot take the place of a key's entry", async (t) => {
  const { check } = await setUp(t)
  const odd = `${Buffer.from(JSON.stringify({ alg: `ES256 ${first.jwks.keys[0].kid}` })).toString('base64url')}.e30.AA`
  const good = await first.token('mary')
  t.strictSame(await Promise.all([check(odd), check(good)]), [401, 'mary'])
})

t.test(
  'with the issuer down, keys serve until they are old, then it is 503 until it is back',
  async (t) => {
    const { world, check, isReady } = await setUp(t)
    const { answer } = world
    t.ok(await isReady())
    world.answer = (response) => response.writeHead(500).end()
    t.equal(await check(second.token('mary')), 503, 'an unknown key cannot be judged')
    t.equal(await check(first.token('mary')), 'mary')
    world.now += 300_000
    for (let attempt = 0; attempt < 20; attempt++) t.equal(await check(first.token('mary')), 503)
    t.notOk(await isReady())
    t.equal(world.fetches, 3, 'and it is not flooded')
    world.answer = answer
    world.now += 5000
    t.equal(await check(first.token('mary')), 'mary')
  }
)

t.test('only signing keys are used, and one without a kid is tried', async (t) => {
  const { world, check } = await setUp(t)
  const token = await first.token('mary')
  world.keys = [
    { ...first.jwks.keys[0], use: 'enc' },
    { kty: 'oct', k: 'c2VjcmV0' },
    { kty: 'unheard-of' }
  ]
  t.equal(await check(token), 401)
  world.keys = [
    { ...createTestIssuer().jwks.keys[0], kid: first.jwks.keys[0].kid },
    first.jwks.keys[0]
  ]
  t.equal(await check(token), 'mary', 'as are two that share one')
})

t.test('an answer that is no key set is a 503', async (t) => {
  const elsewhere = await serve(t, (request, response) => response.end(JSON.stringify(first.jwks)))
  await Promise.all(
    Object.entries({
      markup: (response) => response.end('<html>'),
      redirect: (response) => response.writeHead(302, { location: elsewhere }).end(),
      huge: (response) =>
        response.end(JSON.stringify({ ...first.jwks, padding: 'x'.repeat(1024 * 1024) })),
      crowded: (response) =>
        response.end(JSON.stringify({ keys: Array(101).fill(first.jwks.keys[0]) })),
      hung: () => {}
    }).map(async ([name, answer]) => {
      const { world, check } = await setUp(t)
      world.answer = answer
      t.equal(await check(first.token('mary')), 503, name)
    })
  )
})

t.test('the service starts without its issuer, and its 503 names no address', async (t) => {
  const { app } = await buildService(t, {
    authenticate: {
      jwt: [{ issuer, audience, jwksUri: `http://127.0.0.1:${await freePort()}/keys` }]
    }
  })
  const response = await app.inject({ url: '/me', headers: await as('mary') })
  t.equal(response.json().code, 'SWITCH_ONCE_UNAVAILABLE')
  t.notMatch(response.body, '127.0.0.1')
  t.equal((await app.inject('/status')).statusCode, 200)
})

t.test('discovery refuses a document for another issuer', async (t) => {
  const url = await serve(t, (request, response) =>
    response.end(JSON.stringify({ ...first.jwks, issuer, jwks_uri: url }))
  )
  const { app } = await buildService(t, { authenticate: { jwt: [{ issuer: url, audience }] } })
  t.equal(
    (
      await app.inject({
        url: '/me',
        headers: { authorization: `Bearer ${await first.token('mary', { iss: url })}` }
      })
    ).statusCode,
    503
  )
})
