import { Readable } from 'node:stream'
import cookie from '@fastify/cookie'
import Fastify from 'fastify'
import t from 'tap'
import switchOnce from '../../dist/plugins/index.js'
import { buildService, optionsWith } from '../helpers/apps.js'
import { send } from '../helpers/http.js'
import { connectHttp2, sendHttp2 } from '../helpers/http2.js'
import { as } from '../helpers/people.js'

const own = {
  'Set-Cookie': 'sid=1',
  'Cache-Control': 'max-age=60',
  'CDN-Cache-Control': 'max-age=60',
  Vary: 'Accept',
  'X-Switched-User': 'forged'
}

const ways = {
  reply: (reply) => reply.headers(own).send('x'),
  stream: (reply) => reply.headers(own).send(Readable.from(['x'])),
  error: (reply) => reply.headers(own).send(new Error('broken')),
  object: (reply) => reply.hijack().raw.writeHead(200, own).end(),
  list: (reply) => reply.hijack().raw.writeHead(200, Object.entries(own).flat()).end(),
  pairs: (reply) => reply.hijack().raw.writeHead(200, '', Object.entries(own)).end(),
  implicit(reply) {
    for (const [name, value] of Object.entries(own)) reply.raw.setHeader(name, value)
    reply.hijack().raw.end()
  }
}

for (const http2 of [false, true]) {
  t.test(
    `the contract's headers hold however a handler answers (HTTP/${http2 ? 2 : 1.1})`,
    async (t) => {
      const { app, listen } = await buildService(t, {}, { http2 })
      app.get('/by/:way', (request, reply) => {
        ways[request.params.way](reply)
      })
      const url = await listen()
      const request = http2 ? sendHttp2.bind(null, connectHttp2(t, url)) : send.bind(null, url)
      const seen = async (way, headers) => {
        const response = await request(`/by/${way}`, { headers })
        return Object.keys(own).map((name) => response.headers[name.toLowerCase()])
      }
      // HTTP/2 has no status message.
      for (const way of Object.keys(ways).filter((name) => !http2 || name !== 'pairs')) {
        t.strictSame(
          await seen(way, await as('root', 'mary')),
          [undefined, 'no-store', undefined, 'Accept, X-Switch-User-Once', 'mary'],
          way
        )
        t.strictSame(
          await seen(way, await as('mary')),
          [['sid=1'], 'max-age=60', 'max-age=60', 'Accept, X-Switch-User-Once', undefined],
          way
        )
      }
    }
  )
}

t.test('a response that ends before the hook varies on the header too', async (t) => {
  const { app } = await buildService(t)
  app.get('/early', { onRequest: async (request, reply) => reply.code(429).send() }, () => '')
  const response = await app.inject('/early')
  t.strictSame([response.statusCode, response.headers.vary], [429, 'X-Switch-User-Once'])
})

async function cookieService(t, cookieFirst, options) {
  const app = Fastify()
  t.teardown(() => app.close())
  if (cookieFirst) await app.register(cookie)
  await app.register(switchOnce, optionsWith(options))
  if (!cookieFirst) await app.register(cookie)
  app.get('/', async ({ headers, cookies, raw }, reply) => {
    reply.setCookie('next', '2')
    return {
      leaks: [headers, cookies, raw.rawHeaders, raw.headersDistinct].map((place) =>
        JSON.stringify(place).includes('secret')
      )
    }
  })
  const url = await app.listen({ host: '127.0.0.1', port: 0 })
  return async (headers) => {
    const response = await send(url, '/', { headers: { ...headers, cookie: 'sid=secret' } })
    return [...response.json.leaks, 'set-cookie' in response.headers]
  }
}

for (const hook of ['preHandler', 'onRequest']) {
  for (const cookieFirst of [true, false]) {
    t.test(
      `no cookies go in or out when switched (${hook}, @fastify/cookie ${cookieFirst ? 'before' : 'after'})`,
      async (t) => {
        const cookiesSeen = await cookieService(t, cookieFirst, { hook })
        t.strictSame(await cookiesSeen(await as('root', 'mary')), Array(5).fill(false))
        t.strictSame(await cookiesSeen(await as('root')), Array(5).fill(true))
      }
    )
  }
}

t.test('a copy of the headers that a hook made holds no cookie either', async (t) => {
  const { app } = await buildService(t)
  app.addHook('onRequest', async (request) => {
    request.headers = { ...request.headers, extra: '1' }
  })
  app.get('/cookie', async (request) => ({ cookie: request.headers.cookie }))
  t.strictSame(
    (
      await app.inject({
        url: '/cookie',
        headers: { ...(await as('root', 'mary')), cookie: 'sid=secret' }
      })
    ).json(),
    {}
  )
})

t.test('allowCookies lifts both, but never in browser mode', async (t) => {
  const cookiesSeen = await cookieService(t, true, { impersonation: { allowCookies: true } })
  t.strictSame(await cookiesSeen(await as('root', 'mary')), Array(5).fill(true))
  await t.rejects(
    buildService(t, { impersonation: { allowCookies: true, browser: { secret: 's'.repeat(32) } } }),
    /allowCookies: cannot go with browser/
  )
})
