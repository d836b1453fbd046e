import { rmSync, writeFileSync } from 'node:fs'
import t from 'tap'
import { parse } from 'yaml'
import { createTestAuthority } from '../../../dist/plugins/testing.js'
import { keySetFetcher } from '../../../dist/src/authentication/jwt/fetch-key-set.js'
import { useProxyVariables } from '../../helpers/connect-proxy.js'
import { example } from '../../helpers/docs.js'
import { fileWith } from '../../helpers/files.js'
import { serve } from '../../helpers/http.js'
import { issuer } from '../../helpers/people.js'
import { tokenService } from '../../helpers/token-service.js'

const authority = await createTestAuthority()
const { ca } = authority
const tls = await authority.server()
useProxyVariables(t, {})

/** A stand-in for Kubernetes' API server, which shows its keys only for the current token. */
async function apiServer(t) {
  const server = { token: 's3cret-1', seen: [] }
  server.url = await serve(
    t,
    ({ url, headers }, response) => {
      server.seen.push(headers.authorization)
      const metadata = { issuer: server.url, jwks_uri: server.jwksUri }
      if (headers.authorization !== `Bearer ${server.token}`) response.writeHead(403)
      response.end(JSON.stringify(url.endsWith('/jwks') ? issuer.jwks : metadata))
    },
    tls
  )
  server.jwksUri = `${server.url}/openid/v1/jwks`
  return server
}

t.test("the manual's Kubernetes entry", async (t) => {
  const { jwksUri } = await apiServer(t)
  const [entry] = parse(example('docs/reference/authentication.md', 'kubernetes')).jwt
  const username = 'system:serviceaccount:shop:billing'
  const token = issuer.token(username, { iss: entry.issuer, aud: ['orders-api'] })
  const bearerFile = fileWith('token', 's3cret-1')
  for (const [trusted, expected] of [
    [fileWith('ca.crt', ca), username],
    [(await createTestAuthority()).ca, 503],
    [undefined, 503]
  ]) {
    const jwt = [{ ...entry, jwksUri, bearerFile, ca: trusted }]
    const { outcome, lines } = await tokenService(
      t,
      { jwt },
      { directory: { users: [{ username }] } }
    )
    t.equal(await outcome(token), expected)
    t.notMatch(JSON.stringify(lines), 's3cret')
  }
})

t.test('the bearer file is read for each fetch', async (t) => {
  const server = await apiServer(t)
  const bearerFile = fileWith('token', '\ufeffs3cret-1\r\n')
  const download = keySetFetcher({ issuer: server.url, ca, bearerFile }, [])
  t.strictSame(JSON.parse(await download()), issuer.jwks)
  server.token = 's3cret-2'
  await t.rejects(download(), /answered 403$/)
  writeFileSync(bearerFile, 's3cret-2')
  t.strictSame(JSON.parse(await download()), issuer.jwks)
  rmSync(bearerFile)
  await t.rejects(download(), /bearerFile: .*cannot be read: no such file/)
})

t.test('so is the CA', async (t) => {
  const { url } = await apiServer(t)
  const files = { ca: fileWith('ca.crt', ca), bearerFile: fileWith('token', 's3cret-1') }
  const download = keySetFetcher({ issuer: url, ...files }, [])
  await t.resolves(download())
  writeFileSync(files.ca, (await createTestAuthority()).ca)
  await t.rejects(download(), /unable to verify/)
})

t.test('the token does not go to another origin that discovery names', async (t) => {
  const [server, elsewhere] = [await apiServer(t), await apiServer(t)]
  server.jwksUri = elsewhere.jwksUri
  const bearerFile = fileWith('token', 's3cret-1')
  await t.rejects(
    keySetFetcher({ issuer: server.url, ca, bearerFile }, [])(),
    /answered 403. bearerFile is not sent to another origin/
  )
  t.strictSame(elsewhere.seen, [undefined])
})

t.test('a mistake stops start-up, and is not echoed', async (t) => {
  const entry = { issuer: 'https://127.0.0.1:1', audience: 'api' }
  for (const [more, message] of [
    [{ bearerFile: 's3cret' }, /bearerFile: \(a name that is not shown/],
    [{ bearerFile: await issuer.token('ci') }, /bearerFile: \(a name that is not shown/],
    [{ bearerFile: 'missing/token' }, /bearerFile: missing\/token: cannot be read: no such file/],
    [{ bearerFile: fileWith('token', 'Bearer s3cret') }, /bearerFile: expected a file with the/],
    [{ bearerFile: fileWith('token', '') }, /bearerFile: expected a file with the/],
    [{ ca: 'missing.pem' }, /ca: missing.pem: cannot be read/],
    [{ ca, publicKey: issuer.jwt.publicKey }, /ca: is for fetching keys/]
  ]) {
    const error = await tokenService(t, { jwt: [{ ...entry, ...more }] }).catch((error) => error)
    t.match(error.message, message)
    t.notMatch(error.message, 's3cret')
  }
})

t.test("the log shows neither a URL's secrets nor the answer", async (t) => {
  const url = await serve(t, ({ url }, response) => {
    response.writeHead(url.startsWith('/gone') ? 404 : 200).end('s3cret')
  })
  for (const jwksUri of [url, `${url}/gone?key=s3cret`, url.replace('//', '//a:s3cret@')]) {
    const jwt = [{ issuer: issuer.jwt.issuer, audience: issuer.jwt.audience, jwksUri }]
    const { outcome, lines } = await tokenService(t, { jwt })
    t.equal(await outcome(issuer.token('mary')), 503)
    t.notMatch(JSON.stringify(lines), 's3cret')
  }
})
