import t from 'tap'
import { buildService } from '../helpers/apps.js'
import { as } from '../helpers/people.js'

t.test('only true permits, and a throw is a 503', async (t) => {
  let answer
  const { app } = await buildService(t, { impersonation: { canImpersonate: () => answer() } })
  for (const [status, given] of [
    [200, () => true],
    [200, async () => true],
    [200, () => ({ then: (resolve) => resolve(true) })],
    ...[false, undefined, null, 1, 'true', {}].map((value) => [403, () => value]),
    [403, async () => 'yes'],
    [
      503,
      () => {
        throw new Error('secret detail')
      }
    ],
    [
      503,
      async () => {
        throw Object.assign(new Error('secret detail'), { statusCode: 401 })
      }
    ]
  ]) {
    answer = given
    const response = await app.inject({ url: '/me', headers: await as('root', 'mary') })
    t.equal(response.statusCode, status, String(given))
    t.notMatch(response.body, 'secret detail')
  }
})

t.test(
  "it is asked after the local checks, for switches alone, with the directory's users",
  async (t) => {
    const asked = []
    const canImpersonate = (question) => asked.push(question) > 0
    const { app } = await buildService(t, {
      impersonation: { canImpersonate, grants: [{ name: 'staff', targets: { groups: ['staff'] } }] }
    })
    for (const [caller, target, status] of [
      ['root', undefined, 200],
      ['mary', 'dtanner', 403],
      ['root', 'ci', 403]
    ]) {
      t.equal(
        (await app.inject({ url: '/me', headers: await as(caller, target) })).statusCode,
        status
      )
    }
    t.equal(asked.length, 0, 'so it can only narrow')
    await app.inject({
      url: '/me?x=1',
      headers: {
        ...(await as('root', 'MARY')),
        'x-switch-user-reason': 'why',
        'x-http-method': 'PUT'
      }
    })
    t.hasStrict(
      asked,
      ['GET', 'PUT'].map((method) => ({
        caller: { username: 'root' },
        target: { username: 'mary', groups: ['staff'] },
        request: { method, path: '/me', url: '/me?x=1', ip: '127.0.0.1', reason: 'why' }
      }))
    )
  }
)
