import { generateKeyPairSync, sign } from 'node:crypto'
import t from 'tap'
import { createTestIssuer } from '../../../dist/plugins/testing.js'
import { fileWith } from '../../helpers/files.js'
import { serve } from '../../helpers/http.js'
import { issuer } from '../../helpers/people.js'
import { tokenService } from '../../helpers/token-service.js'

const base = { issuer: issuer.jwt.issuer, audience: issuer.jwt.audience }
const rsa = createTestIssuer({ algorithm: 'RS256' })
const outcomeWith = async (t, keys, token) =>
  (await tokenService(t, { jwt: [{ ...base, ...keys }] })).outcome(token)
const served = async (t, key) => ({
  jwksUri: await serve(t, (_request, response) => response.end(JSON.stringify({ keys: [key] })))
})

function edwardsToken(alg, privateKey) {
  const claims = { iss: base.issuer, aud: base.audience, sub: 'mary', exp: 2 ** 32 }
  const signed = [{ alg }, claims]
    .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
    .join('.')
  return `${signed}.${sign(null, Buffer.from(signed), privateKey).toString('base64url')}`
}

t.test('Ed25519 and EdDSA are one algorithm, in a token, a key and the options', async (t) => {
  const { publicKey, privateKey } = generateKeyPairSync('ed25519')
  const pem = publicKey.export({ type: 'spki', format: 'pem' })
  const jwk = publicKey.export({ format: 'jwk' })
  const stranger = generateKeyPairSync('ed25519').privateKey
  for (const keys of [
    { publicKey: pem },
    { publicKey: pem, algorithms: ['Ed25519'] },
    await served(t, { ...jwk, alg: 'Ed25519' }),
    { ...(await served(t, { ...jwk, alg: 'EdDSA' })), algorithms: ['EdDSA'] }
  ]) {
    const { outcome } = await tokenService(t, { jwt: [{ ...base, ...keys }] })
    t.equal(await outcome(edwardsToken('Ed25519', privateKey)), 'mary')
    t.equal(await outcome(edwardsToken('EdDSA', privateKey)), 'mary')
    t.equal(await outcome(edwardsToken('Ed448', privateKey)), 401)
    t.equal(await outcome(edwardsToken('Ed25519', stranger)), 401)
  }
})

t.test('a fetched key is used if its key_ops has verify', async (t) => {
  for (const [operations, expected] of [
    [['sign', 'verify'], 'mary'],
    [['encrypt', 'verify', 'wrapKey'], 'mary'],
    [['encrypt'], 401]
  ]) {
    const keys = await served(t, { ...rsa.jwks.keys[0], key_ops: operations })
    t.equal(await outcomeWith(t, keys, rsa.token('mary')), expected, operations.join())
  }
})

t.test("publicKey may be Keycloak's bare key, or a JWK set", async (t) => {
  const bare = rsa.jwt.publicKey.replace(/-----.*-----|\n/g, '')
  for (const publicKey of [bare, fileWith('realm.key', `${bare}\n`)]) {
    t.equal(await outcomeWith(t, { publicKey }, rsa.token('mary')), 'mary')
  }
  const forEncryption = createTestIssuer()
  const keys = [
    { ...forEncryption.jwks.keys[0], use: 'enc' },
    { ...rsa.jwks.keys[0], key_ops: ['sign', 'verify'] },
    ...issuer.jwks.keys
  ]
  const publicKey = fileWith('jwks.json', JSON.stringify({ keys }))
  const { outcome } = await tokenService(t, { jwt: [{ ...base, publicKey }] })
  t.strictSame(
    await Promise.all([rsa, issuer, forEncryption].map(({ token }) => outcome(token('mary')))),
    ['mary', 'mary', 401]
  )
})
