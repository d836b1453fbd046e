import t from 'tap'
import { createTestAuthority } from '../../dist/plugins/testing.js'
import { proxyFor } from '../../dist/src/config/https-proxy.js'
import { Outbound } from '../../dist/src/config/outbound.js'
import { connectProxy, useProxyVariables } from '../helpers/connect-proxy.js'
import { fileWith } from '../helpers/files.js'
import { freePort, serve } from '../helpers/http.js'
import { issuer } from '../helpers/people.js'
import { jsonServer, serviceUnder } from '../helpers/policy-services.js'
import { execute } from '../helpers/processes.js'
import { tokenService } from '../helpers/token-service.js'

const authority = await createTestAuthority()
const { ca } = authority
// Only the test's proxy can find this name.
const tls = await authority.server(['service.test', '127.0.0.1'])
const byName = (url, name = 'service.test') => url.replace('127.0.0.1', name)
const serveText = (t) => serve(t, (_request, response) => response.end('hello'), tls)

function get(address, options) {
  const url = new URL(address)
  return new Outbound(url, { ca, timeoutMs: 30_000, ...options }, []).send(url)
}

t.test('NO_PROXY', async (t) => {
  const isDirect = (url, NO_PROXY) =>
    proxyFor(new URL(url), { HTTPS_PROXY: 'proxy.test:3128', NO_PROXY }) === undefined
  for (const [url, exempting, others] of [
    [
      'https://sso.corp.test',
      ['*', 'corp.test', '.corp.test', '*.CORP.test', 'a.test, sso.corp.test:443', 'corp.test.'],
      ['', ',', '.', 'orp.test', 'sso', 'sso.corp.test:8443', 'x.sso.corp.test', '10.0.0.0/8']
    ],
    [
      'https://10.1.2.3:8443',
      ['10.1.2.3', '10.1.2.3:8443', '10.0.0.0/8'],
      ['2.3', '10.1.2.3:443', '10.2.0.0/16', '10.0.0.0/99', '10.0.0.0/', '::/0']
    ],
    ['https://[fd00::1]', ['fd00::1', '[fd00::1]:443', 'fd00::/8'], ['fd00::2', 'fe00::/8']]
  ]) {
    t.strictSame(
      [...exempting, ...others].filter((value) => isDirect(url, value)),
      exempting
    )
  }
  t.ok(isDirect('https://localhost'), "another machine's proxy cannot reach our loopback")
})

t.test('HTTPS_PROXY', async (t) => {
  const url = new URL('https://service.test')
  t.equal(proxyFor(url, { HTTP_PROXY: 'a.test', HTTPS_PROXY: '' }), undefined)
  t.equal(proxyFor(url, { https_proxy: 'a.test', HTTPS_PROXY: 'b.test' }).href, 'http://a.test/')
  t.equal(proxyFor(new URL('http://127.0.0.1'), { HTTPS_PROXY: '127.0.0.1:1' }), undefined)
  for (const HTTPS_PROXY of ['socks5://a:s3cret@a.test', 'http://a:s3cret%@a.test', 'a:s3cret']) {
    t.throws(() => proxyFor(url, { HTTPS_PROXY }), {
      message: 'HTTPS_PROXY: expected an http: or https: URL, with any password percent-encoded'
    })
  }
})

t.test('keys and policy decisions come through the proxy, which gets its password', async (t) => {
  const proxy = await connectProxy(t)
  useProxyVariables(t, { HTTPS_PROXY: proxy.url.replace('//', '//me:p%40ss@') })
  const document = (_request, response) =>
    response.end(JSON.stringify({ issuer: iss, jwks_uri: `${iss}/keys`, ...issuer.jwks }))
  const iss = byName(await serve(t, document, tls))
  const { outcome } = await tokenService(t, { jwt: [{ issuer: iss, audience: 'test-api', ca }] })
  t.equal(await outcome(issuer.token('mary', { iss })), 'mary')
  const authorization = `Basic ${btoa('me:p@ss')}`
  t.strictSame(proxy.tunnels.splice(0).at(-1), { to: new URL(iss).host, authorization })

  const { url, calls } = await jsonServer(t, () => ({ decision: true }), tls)
  const { ask } = await serviceUnder(t, { authzen: { url: byName(url), ca } })
  t.equal((await ask('/Four/')).outcome, 200)
  t.strictSame([calls.length, proxy.tunnels.length], [4, 1], 'and the tunnel is kept')
  t.equal(calls[0].headers['proxy-authorization'], undefined)
})

t.test('the certificate is checked inside the tunnel, and NO_PROXY goes round it', async (t) => {
  const [proxy, url] = [await connectProxy(t), await serveText(t)]
  useProxyVariables(t, { HTTPS_PROXY: proxy.url })
  await t.rejects(get(byName(url, 'other.test')), /does not match certificate/)
  await t.rejects(get(byName(url, '192.0.2.1')), /does not match certificate/)
  await t.rejects(get(byName(url), { ca: undefined }), /unable to verify/)
  t.equal((await get(url)).text, 'hello')
  t.equal(proxy.tunnels.length, 4)
  process.env.NO_PROXY = '127.0.0.0/8'
  t.equal((await get(url)).text, 'hello')
  t.equal(proxy.tunnels.length, 4)
})

t.test('a proxy that fails is named, without its password, and is not bypassed', async (t) => {
  const [proxy, url] = [await connectProxy(t), await serveText(t)]
  useProxyVariables(t, { HTTPS_PROXY: proxy.url.replace('//', '//me:s3cret@') })
  proxy.status = 407
  await t.rejects(get(url), /: the proxy 127.0.0.1:\d+ \(HTTPS_PROXY\) answered 407$/)
  proxy.status = null
  await t.rejects(get(url, { timeoutMs: 100 }), /no answer within|did not answer/)
  process.env.HTTPS_PROXY = `127.0.0.1:${await freePort()}`
  await t.rejects(get(url), /\(HTTPS_PROXY\) failed: connect ECONNREFUSED/)
})

t.test('the proxy itself may use TLS', async (t) => {
  const [proxy, url] = [await connectProxy(t, await authority.server()), await serveText(t)]
  const module = new URL('../../dist/src/config/outbound.js', import.meta.url)
  const script = `
    const { Outbound } = await import(${JSON.stringify(module)})
    const url = new URL(${JSON.stringify(byName(url))})
    console.log((await new Outbound(url, { timeoutMs: 30000 }, []).send(url)).text)`
  useProxyVariables(t, { HTTPS_PROXY: proxy.url })
  await t.rejects(get(url), /\(HTTPS_PROXY\) failed: unable to verify/)
  const env = { https_proxy: proxy.url, no_proxy: ',', NODE_EXTRA_CA_CERTS: fileWith('ca.pem', ca) }
  t.match(await execute(process.execPath, ['--input-type=module', '-e', script], { env }), {
    code: 0,
    stdout: 'hello\n'
  })
})

t.test('it sends to its own origin alone', async (t) => {
  const outbound = new Outbound(new URL('http://127.0.0.1:1'), { timeoutMs: 1000 }, [])
  await t.rejects(outbound.send(new URL('http://127.0.0.1:2')), /is not http:\/\/127.0.0.1:1/)
})
