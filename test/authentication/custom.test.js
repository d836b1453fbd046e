import t from 'tap'
import { buildService } from '../helpers/apps.js'
import { as, issuer } from '../helpers/people.js'

const answers = {
  name: [() => 'mary', 'mary'],
  promise: [async () => ({ username: 'MARY', caseInsensitive: true }), 'mary'],
  thenable: [() => ({ then: (resolve) => resolve('mary') }), 'mary'],
  roles: [() => ({ username: 'robot', roles: [] }), 'robot'],
  'not mine, so the cookie counts': [async () => null, 'dtanner'],
  'another letter case': [() => 'MARY', 'UNAUTHENTICATED'],
  false: [() => false, 'UNAUTHENTICATED'],
  empty: [() => '', 'UNAUTHENTICATED'],
  'a thrown 401': [
    () => Promise.reject(Object.assign(new Error('wrong password'), { statusCode: 401 })),
    'UNAUTHENTICATED'
  ],
  disabled: [() => 'gone', 'CALLER_DISABLED'],
  true: [() => true, 'UNAVAILABLE'],
  'roles as text': [() => ({ username: 'mary', roles: 'ADMIN' }), 'UNAVAILABLE'],
  'any other throw': [
    () => {
      throw new Error('sso is down')
    },
    'UNAVAILABLE'
  ],
  'no answer': [() => new Promise(() => {}), 'UNAVAILABLE']
}

t.test(
  'authenticate.custom accepts, passes or rejects, and only a pass falls through',
  async (t) => {
    const custom = (request) => answers[request.query.answer][0]()
    const { app } = await buildService(t, {
      authenticate: { custom, jwt: [issuer.jwt], jwtCookie: 'login', challenge: 'Basic realm="x"' }
    })
    const cookie = `login=${await issuer.token('dtanner')}`
    for (const [answer, [, expected]] of Object.entries(answers)) {
      const response = await app.inject({ url: '/me', query: { answer }, headers: { cookie } })
      t.equal(
        response.json().user ?? response.json().code.replace('SWITCH_ONCE_', ''),
        expected,
        answer
      )
      if (response.statusCode === 401) {
        t.equal(response.headers['www-authenticate'], 'Basic realm="x"')
      }
    }
    t.equal(
      (await app.inject({ url: '/me?answer=name', headers: await as('root') })).json().user,
      'root',
      'a bearer token comes first'
    )
    t.equal(
      (await app.inject({ url: '/me?answer=name', headers: { authorization: 'Bearer bad' } }))
        .statusCode,
      401,
      'even a bad one'
    )
  }
)
