import t from 'tap'
import { preview } from '../../dist/src/decision/admit.js'
import { buildService } from '../helpers/apps.js'
import { as } from '../helpers/people.js'

t.test('a fault inside the decision is a refusal that keeps its cause to itself', async (t) => {
  const cause = new TypeError('secret detail')
  const engine = {
    context: { now: Date.now },
    impersonation: {},
    authentication: {
      authenticate: () => {
        throw cause
      }
    }
  }
  const answer = await preview(engine, { headers: {}, methods: ['GET'], route: [] })
  t.hasStrict([answer.code, answer.cause], ['SWITCH_ONCE_UNAVAILABLE', cause])
  t.notMatch(answer.message, 'secret detail')
  t.match(answer.message, /^Authorization /)
})

t.test('a switch header that the host removes while authenticating is still refused', async (t) => {
  const custom = (request) => {
    delete request.headers['x-switch-user-once']
    return { username: 'root' }
  }
  const { app } = await buildService(t, { authenticate: { custom } })
  const response = await app.inject({ url: '/me', headers: { 'x-switch-user-once': 'mary' } })
  t.strictSame([response.statusCode, response.json().code], [400, 'SWITCH_ONCE_BAD_HEADER'])
})

t.test("an override header that a host's hook has blanked names no method", async (t) => {
  const { app } = await buildService(t, {
    impersonation: { grants: [{ name: 'reads', methods: ['GET'] }] }
  })
  app.addHook('onRequest', async (request) => {
    request.headers['x-http-method'] = undefined
  })
  t.equal(
    (
      await app.inject({
        url: '/me',
        headers: { ...(await as('root', 'mary')), 'x-http-method': 'PUT' }
      })
    ).statusCode,
    200
  )
})
