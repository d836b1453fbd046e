import { inspect } from 'node:util'
import t from 'tap'
import { createTestAuthority } from '../../../dist/plugins/testing.js'
import { open, unavailable } from '../../helpers/directories.js'
import { serve } from '../../helpers/http.js'
import { users } from '../../helpers/people.js'
import { peopleApi, reply, restartable, tokenEndpoint } from '../../helpers/user-services.js'

const SECRET = 'p+s/w:d 100%'

async function behindTokens(t, overrides) {
  const tokens = tokenEndpoint('gateway', SECRET)
  const api = peopleApi(users)
  const { url } = await restartable(t, (request, response) => {
    if (request.url === '/token') return tokens.handle(request, response)
    if (tokens.accepts(request)) return api(request, response)
    reply(response, 401, { refused: request.headers.authorization })
  })
  const clock = { now: 0 }
  const oauth = {
    tokenUrl: `${url}/token`,
    clientId: 'gateway',
    clientSecret: SECRET,
    ...overrides
  }
  const http = { url: `${url}/people/{name}`, map: { username: '/login' }, oauth }
  const { lookUp } = await open(t, { http, cache: { ttl: 0 } }, { now: () => clock.now })
  const crowd = () => Promise.all(Array.from({ length: 20 }, () => lookUp('mary')))
  return { tokens, clock, lookUp, crowd }
}

t.test('requests share one token, which is renewed before it expires', async (t) => {
  const { tokens, clock, crowd } = await behindTokens(t)
  for (const [now, requests] of [
    [0, 1],
    [269_000, 1],
    [271_000, 2]
  ]) {
    clock.now = now
    await crowd()
    t.equal(tokens.requests.length, requests)
  }
  tokens.valid.clear()
  t.ok(
    (await crowd()).every(({ username }) => username === 'mary'),
    'a revoked token is replaced'
  )
  t.equal(tokens.requests.length, 3)
  t.strictSame(tokens.requests[0], { grant_type: 'client_credentials' })
})

t.test('the secret may go in the body', async (t) => {
  const options = { authMethod: 'client_secret_post', scope: 'a b', audience: 'people' }
  const { tokens, lookUp } = await behindTokens(t, options)
  t.ok(await lookUp('mary'))
  t.match(tokens.requests, [{ client_secret: SECRET, scope: 'a b', audience: 'people' }])
})

t.test('a wrong secret is not shown, and is tried once in 5 seconds', async (t) => {
  const { tokens, clock, lookUp, crowd } = await behindTokens(t, { clientSecret: 'hunter2' })
  await unavailable(t, crowd, /answered 401 \(invalid_client\). Check clientId/)
  t.notMatch(inspect(await lookUp('mary').catch((error) => error)), 'hunter2')
  t.equal(tokens.requests.length, 1)
  clock.now = 5000
  await unavailable(t, crowd, /invalid_client/)
  t.equal(tokens.requests.length, 2)
})

t.test('a token that is refused is not shown, nor replaced at once', async (t) => {
  const { tokens, lookUp, crowd } = await behindTokens(t)
  tokens.accepts = () => false
  await unavailable(t, crowd, /answered 401/)
  t.notMatch(inspect(await lookUp('mary').catch((error) => error)), [...tokens.valid][0])
  t.equal(tokens.requests.length, 1)
})

t.test('a token endpoint that is a 404 makes nobody unknown', async (t) => {
  const { tokens, lookUp } = await behindTokens(t)
  tokens.handle = (_request, response) => reply(response, 404, {})
  await unavailable(t, () => lookUp('mary'), /token answered 404/)
})

t.test('ca covers the service and its token endpoint', async (t) => {
  const { ca, server } = await createTestAuthority()
  const tls = await server()
  const url = await serve(t, peopleApi(users), tls)
  const tokenUrl = await serve(t, tokenEndpoint('gateway', SECRET).handle, tls)
  const oauth = { tokenUrl, clientId: 'gateway', clientSecret: SECRET }
  const http = { url: `${url}/people/{name}`, map: { username: '/login' }, oauth }
  t.ok(await (await open(t, { http: { ...http, ca } })).lookUp('mary'))
  await unavailable(t, (await open(t, { http })).ready, /certificate/)
})
