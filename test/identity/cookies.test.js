import t from 'tap'
import { keepCookies, keepSetCookies } from '../../dist/src/identity/cookies.js'
import { buildService } from '../helpers/apps.js'
import { issuer } from '../helpers/people.js'

const names = new Set(['csrf', 'theme'])

t.test('only the cookies of exactly these names are kept', async (t) => {
  for (const [cookie, expected] of [
    ['sid=1; csrf=a==;theme=dark', 'csrf=a==; theme=dark'],
    ['CSRF=a; xcsrf=b; csrf; =csrf; sid=csrf=c', undefined],
    ['csrf=a, sid=1; csrf=b sid=1; theme=x,y', 'theme=x,y'],
    [undefined, undefined]
  ]) {
    t.equal(keepCookies(cookie, names), expected, cookie)
  }
  t.equal(keepCookies('csrf=a', new Set()), undefined)

  const csrf = 'csrf=a; Expires=Wed, 01 Jan 2031 00:00:00 GMT'
  t.strictSame(keepSetCookies(['sid=1; csrf=a', csrf, 'csrf; Path=/'], names), [csrf])
  t.strictSame(keepSetCookies(csrf, names), [csrf])
  t.strictSame(keepSetCookies(undefined, names), [])
})

t.test('passCookies cannot name one of our own cookies, or a pattern', async (t) => {
  for (const name of ['switch-once', 'token', 'csrf*', 'a=b']) {
    const options = {
      authenticate: { jwt: [issuer.jwt], jwtCookie: 'token' },
      impersonation: { passCookies: ['csrf', name] }
    }
    await t.rejects(buildService(t, options), /impersonation\.passCookies\[1\]/, name)
  }
})
