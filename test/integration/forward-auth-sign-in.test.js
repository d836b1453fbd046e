import t from 'tap'
import { startGateway } from '../helpers/apps.js'
import { frontProxies } from '../helpers/front-proxies.js'
import { recordingUpstream } from '../helpers/gateway.js'
import { send } from '../helpers/http.js'
import { issuer } from '../helpers/people.js'

// Each sign-in proxy's header for the token, and then the others that it adds.
const SIGN_IN_PROXIES = [
  [
    'authorization',
    'x-forwarded-user',
    'x-forwarded-email',
    'x-forwarded-groups',
    'x-forwarded-preferred-username',
    'x-forwarded-access-token'
  ],
  ['cf-access-jwt-assertion', 'cf-access-authenticated-user-email'],
  ['x-goog-iap-jwt-assertion', 'x-goog-authenticated-user-email', 'x-goog-authenticated-user-id'],
  ['x-amzn-oidc-data', 'x-amzn-oidc-identity', 'x-amzn-oidc-accesstoken']
]

for (const [flavour, { skip, start }] of Object.entries(frontProxies)) {
  async function startBehind(t, options, folder) {
    const { upstream, seen } = await recordingUpstream(t)
    const gateway = await startGateway(t, {
      trustedProxies: ['127.0.0.1'],
      forwardAuth: { flavour },
      ...options
    })
    return { url: await start(t, { gateway: gateway.url, service: upstream, folder }), seen }
  }
  const token = `Bearer ${await issuer.token('root')}`

  for (const [tokenHeader, ...others] of SIGN_IN_PROXIES) {
    await t.test(`${flavour} behind a proxy that sends ${others[0]}`, { skip }, async (t) => {
      const jwtHeader = tokenHeader === 'authorization' ? undefined : tokenHeader
      const { url, seen } = await startBehind(t, { authenticate: { jwt: [issuer.jwt], jwtHeader } })
      const headers = Object.fromEntries(others.map((name) => [name, 'root']))
      headers[tokenHeader] = token
      await send(url, '/', { headers })
      await send(url, '/', { headers: { ...headers, 'x-switch-user-once': 'mary' } })
      t.strictSame(
        seen.map((sent) => [
          sent.headers['x-auth-user'],
          ...Object.keys(headers).filter((name) => name in sent.headers)
        ]),
        [['root'], ['mary']]
      )
    })
  }

  await t.test(`a file for ${flavour} that lets them through`, { skip }, async (t) => {
    const { url, seen } = await startBehind(t, {}, 'test/integration/released-proxies')
    const { status, json } = await send(url, '/', {
      headers: { authorization: token, 'x-forwarded-email': 'root', 'x-forwarded-user': 'root' }
    })
    t.strictSame([status, seen], [400, []])
    t.match(json.message, 'x-forwarded-email, x-forwarded-user')
  })
}
