import t from 'tap'
import { createTestIssuer } from '../../../dist/plugins/testing.js'
import { startProxy } from '../../helpers/gateway.js'
import { send, serve } from '../../helpers/http.js'

/** An issuer whose keys are served while `isUp`. */
async function remoteIssuer(t, issuer) {
  const { jwt, jwks, token } = createTestIssuer({ issuer })
  const remote = { isUp: true, token }
  const jwksUri = await serve(t, (_request, response) =>
    response.writeHead(remote.isUp ? 200 : 500).end(JSON.stringify(jwks))
  )
  return Object.assign(remote, {
    jwt: { issuer, audience: jwt.audience, jwksUri, usernamePrefix: '' }
  })
}

t.test('ready while any issuer works, and its keys survive a reload', async (t) => {
  const staff = await remoteIssuer(t, 'https://staff.test')
  const partners = await remoteIssuer(t, 'https://partners.test')
  partners.isUp = false
  const { app, url, options } = await startProxy(t, {
    authenticate: { jwt: [staff.jwt, partners.jwt] }
  })
  const { status, json } = await send(url, '/_switch-once/ready')
  t.equal(status, 200)
  t.strictSame(json, {
    ready: true,
    keys: false,
    issuers: [
      { issuer: 'https://staff.test', keys: true },
      { issuer: 'https://partners.test', keys: false }
    ],
    directory: true,
    audit: true
  })

  staff.isUp = false
  await app.reload(options)
  const headers = { authorization: `Bearer ${await staff.token('mary')}` }
  t.equal((await send(url, '/me', { headers })).status, 200)
  t.equal((await send(url, '/_switch-once/ready')).status, 200)

  const cold = await startProxy(t, { authenticate: options.authenticate })
  t.equal((await send(cold.url, '/_switch-once/ready')).status, 503)
})
