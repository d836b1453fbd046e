import t from 'tap'
import { startProxy } from '../../helpers/gateway.js'
import { send } from '../../helpers/http.js'
import { as, issuer } from '../../helpers/people.js'
import { tokenService } from '../../helpers/token-service.js'

const authenticate = { jwt: [issuer.jwt], jwtHeader: 'X-Login', jwtCookie: 'login' }
const mary = await issuer.token('mary')

t.test('jwtHeader comes after Authorization and before the cookie', async (t) => {
  const { ask } = await tokenService(t, authenticate)
  const cookie = `login=${await issuer.token('ci')}`
  for (const [headers, expected] of [
    [{ 'x-login': mary, cookie }, 'mary'],
    [{ 'x-login': `Bearer ${mary}` }, 'mary'],
    [{ 'x-login': mary, ...(await as('root')) }, 'root'],
    [{ 'x-login': '', cookie }, 'ci'],
    [{ 'x-login': 'bad', cookie }, 401],
    [{ 'x-login': mary, authorization: 'Bearer bad' }, 401]
  ]) {
    const answer = (await ask(headers)).json()
    t.equal(answer.user?.username ?? answer.statusCode, expected)
  }
})

t.test('the gateway takes it once, and does not pass it on', async (t) => {
  const { url, seen } = await startProxy(t, { authenticate })
  const root = await issuer.token('root')
  const statusWith = async (headers) => (await send(url, '/me', { headers })).status
  t.equal(await statusWith({ 'x-login': root }), 200)
  t.equal(await statusWith({ 'x-login': root, 'x-switch-user-once': 'mary' }), 200)
  t.equal(await statusWith({ 'x-login': [root, mary] }), 401)
  t.equal(seen.length, 2)
  t.notOk(JSON.stringify(seen).includes(root))
})

t.test('it needs jwt, and a name that is free', async (t) => {
  await t.rejects(tokenService(t, { custom: () => 'a', jwtHeader: 'X' }), /jwtHeader: needs jwt/)
  for (const jwtHeader of ['Authorization', 'cookie', 'X-Switch-User-Once', 'X Login']) {
    await t.rejects(tokenService(t, { ...authenticate, jwtHeader }), /jwtHeader: (cannot|expected)/)
  }
})
