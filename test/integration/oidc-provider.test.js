import { generateKeyPairSync, randomUUID } from 'node:crypto'
import Provider from 'oidc-provider'
import t from 'tap'
import { buildService } from '../helpers/apps.js'
import { serve } from '../helpers/http.js'

const secret = randomUUID()

function provider(issuer, alg, { privateKey }) {
  return new Provider(issuer, {
    jwks: { keys: [{ ...privateKey.export({ format: 'jwk' }), kid: randomUUID(), alg }] },
    clients: [
      {
        client_id: 'ci',
        client_secret: secret,
        grant_types: ['client_credentials'],
        response_types: [],
        redirect_uris: [],
        id_token_signed_response_alg: alg
      }
    ],
    ttl: { ClientCredentials: 600 },
    features: {
      devInteractions: { enabled: false },
      clientCredentials: { enabled: true },
      resourceIndicators: {
        enabled: true,
        getResourceServerInfo: (context, audience) => ({
          audience,
          scope: '',
          accessTokenFormat: 'jwt',
          jwt: { sign: { alg } }
        })
      }
    }
  }).callback()
}

t.test('tokens from a real issuer, found by discovery, through a key rotation', async (t) => {
  let handler
  const issuer = await serve(t, (request, response) => handler(request, response))
  const { app } = await buildService(t, {
    authenticate: { jwt: [{ issuer, audience: 'urn:orders' }] }
  })
  const login = async (resource) => {
    const body = new URLSearchParams({ grant_type: 'client_credentials', resource })
    const response = await fetch(`${issuer}/token`, {
      method: 'POST',
      body,
      headers: { authorization: `Basic ${btoa(`ci:${secret}`)}` }
    })
    return (await response.json()).access_token
  }
  const orders = (token) =>
    app.inject({
      url: '/orders',
      headers: { authorization: `Bearer ${token}`, 'x-switch-user-once': 'dtanner' }
    })

  handler = provider(issuer, 'RS256', generateKeyPairSync('rsa', { modulusLength: 2048 }))
  const before = await login('urn:orders')
  t.strictSame((await orders(before)).json(), { user: 'dtanner' })
  t.match((await orders(await login('urn:billing'))).json(), {
    statusCode: 401,
    message: /another issuer or audience/
  })

  handler = provider(issuer, 'EdDSA', generateKeyPairSync('ed25519'))
  t.strictSame((await orders(await login('urn:orders'))).json(), { user: 'dtanner' })
  t.equal((await orders(before)).statusCode, 401)
})
