import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { parseAllDocuments } from 'yaml'
import { startGateway } from '../helpers/apps.js'
import { repository } from '../helpers/files.js'
import { recordingUpstream } from '../helpers/gateway.js'
import { send } from '../helpers/http.js'
import { nginx, startNginx } from '../helpers/nginx.js'
import { as } from '../helpers/people.js'

const [ingress] = parseAllDocuments(
  readFileSync(join(repository, 'config/proxies/ingress-nginx.yaml'), 'utf8')
)
const annotation = (name) =>
  ingress.toJS().metadata.annotations[`nginx.ingress.kubernetes.io/${name}`]

// The headers that the controller puts on its question, and on a request that it relays.
const ASKED = {
  'Content-Length': '""',
  'X-Forwarded-Proto': '""',
  'X-Request-ID': '$request_id',
  Host: 'switch-once.test',
  'X-Original-URL': '$scheme://$http_host$request_uri',
  'X-Original-Method': '$request_method',
  'X-Sent-From': 'nginx-ingress-controller',
  'X-Real-IP': '$remote_addr',
  'X-Forwarded-For': '$remote_addr',
  'X-Auth-Request-Redirect': '$request_uri'
}
const RELAYED = {
  Host: '$http_host',
  'X-Request-ID': '$request_id',
  'X-Forwarded-For': '$remote_addr',
  'X-Forwarded-Host': '$http_host',
  'X-Forwarded-Port': '$server_port',
  'X-Forwarded-Proto': '$scheme'
}

const setting = (headers) =>
  Object.entries(headers)
    .map(([name, value]) => `proxy_set_header ${name} ${value};`)
    .join('\n')

/** Stands in for the controller, with the shipped annotations. */
function controllerConfig(address, gateway, service) {
  const copied = annotation('auth-response-headers')
    .split(',')
    .map((entry, index) => {
      const name = entry.trim()
      return `auth_request_set $copy${index} $upstream_http_${name.toLowerCase().replaceAll('-', '_')};
      proxy_set_header ${name} $copy${index};`
    })
  return `server {
    listen ${address};
    location = /question {
      internal;
      proxy_pass_request_body off;
      ${setting(ASKED)}
      proxy_pass ${gateway}${new URL(annotation('auth-url')).pathname};
    }
    location /_switch-once/ { ${setting(RELAYED)} proxy_pass ${gateway}; }
    location / {
      auth_request /question;
      ${copied.join('\n')}
      ${setting(RELAYED)}
      ${annotation('configuration-snippet')}
      proxy_pass ${service};
    }
  }`
}

t.test("ingress-nginx's headers, replayed on nginx", { skip: nginx.skip }, async (t) => {
  const { upstream, seen } = await recordingUpstream(t)
  const gateway = await startGateway(t, {
    trustedProxies: ['127.0.0.1'],
    forwardAuth: { flavour: 'ingress-nginx' },
    routes: [
      { path: '/status', public: true },
      { path: '/orders/*', methods: ['GET'], roles: ['ORDERS_READ'] }
    ]
  })
  const { url } = await startNginx(t, (address) => controllerConfig(address, gateway.url, upstream))
  const statusOf = async (path, headers, method) =>
    (await send(url, path, { headers, method })).status
  const dtanner = await as('dtanner')

  const { status, headers } = await send(url, '/orders/1?next=http://a.test/b', {
    headers: {
      ...(await as('root', 'dtanner')),
      host: 'orders.test',
      cookie: 'session=root',
      'x-forwarded-host': 'forged.test',
      'x-auth-roles': 'ADMIN',
      'x-auth-request-redirect': '/forged'
    }
  })
  t.same([status, headers['x-switched-user']], [200, 'dtanner'])
  t.same(
    Object.entries(seen[0].headers).filter(([name]) => /auth|switch|cookie/.test(name)),
    [
      ['x-auth-user', 'dtanner'],
      ['x-auth-roles', 'ORDERS_READ'],
      ['x-auth-actor', 'root']
    ]
  )
  t.has((await gateway.audit(1))[0], {
    method: 'GET',
    host: 'orders.test',
    path: '/orders/1',
    requestId: seen[0].headers['x-request-id']
  })

  t.equal(await statusOf('/status', {}), 200)
  t.equal(await statusOf('/orders', dtanner), 200)
  t.equal(await statusOf('/_switch-once/whoami', dtanner), 200)

  seen.length = 0
  const lies = {
    'x-original-url': 'http://a.test/status',
    'x-original-uri': '/status',
    'x-original-method': 'GET'
  }
  t.equal(await statusOf('/orders', lies), 401)
  t.equal(await statusOf('/orders', { ...dtanner, ...lies }, 'DELETE'), 403)
  t.equal(await statusOf('/_switch-once/auth', { ...dtanner, ...lies }), 403)
  t.equal(await statusOf('/orders/../status', {}), 403)
  t.equal(await statusOf('http://a.test?/status', {}), 403)
  t.equal(await statusOf('/status', { connection: 'upgrade', upgrade: 'h2c' }), 400)
  t.has(await send(url, '/status', { headers: { 'remote-user': 'root' } }), {
    status: 403,
    headers: { 'x-switch-user-error': 'SWITCH_ONCE_BAD_HEADER' }
  })
  t.same(seen, [])
})
