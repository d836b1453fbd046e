import Fastify, { type FastifyInstance, type FastifyRequest } from 'fastify'
import { escapeMarkup } from '../../src/support/escape.js'

// A service that knows nothing of impersonation: it reads the gateway's two headers, as one in any
// language could.

const ORDERS = [
  { id: 1, owner: 'dtanner', item: 'Oscilloscope probes', total: 148 },
  { id: 2, owner: 'mary', item: 'Standing desk', total: 420 },
  { id: 3, owner: 'dtanner', item: 'Liquid nitrogen, 50 l', total: 95 },
  { id: 4, owner: 'mary', item: 'Printer paper', total: 31 }
]

const userOf = (request: FastifyRequest): string =>
  decodeURIComponent(String(request.headers['x-auth-user']))
const rolesOf = (request: FastifyRequest): string[] =>
  String(request.headers['x-auth-roles']).split(',').map(decodeURIComponent)
const ordersOf = (request: FastifyRequest): typeof ORDERS =>
  ORDERS.filter(({ owner }) => owner === userOf(request))

export function buildOrdersApi(): FastifyInstance {
  const app = Fastify({ forceCloseConnections: true })

  app.get('/status', async () => ({ status: 'ok' }))
  app.get('/orders', async (request) => ordersOf(request))
  app.get('/tokens', async (request) => ({ owner: userOf(request), tokens: [] }))

  app.route<{ Params: { id: string } }>({
    method: ['GET', 'DELETE'],
    url: '/orders/:id',
    async handler(request, reply) {
      const order = ORDERS.find(({ id }) => String(id) === request.params.id)
      if (order === undefined) return reply.code(404).send({ message: 'There is no such order.' })
      if (order.owner !== userOf(request)) {
        return reply.code(403).send({ message: "That is someone else's order." })
      }
      // The order stays, so that the demo gives the same answers every time.
      return request.method === 'GET' ? order : reply.code(204).send()
    }
  })

  app.get('/reports', async (request, reply) => {
    if (!rolesOf(request).includes('REPORTS_READ')) {
      return reply.code(403).send({ message: 'Reports need REPORTS_READ.' })
    }
    return { orders: ORDERS.length, total: ORDERS.reduce((sum, { total }) => sum + total, 0) }
  })

  // Stands in for a login page. The gateway verifies the token in the cookie on every request.
  app.get<{ Querystring: { token?: unknown } }>('/login', async ({ query: { token } }, reply) => {
    if (typeof token !== 'string' || !/^[\w.-]+$/.test(token)) {
      return reply.code(400).send({ message: 'Use the link that the demo printed.' })
    }
    return reply
      .header('set-cookie', `demo-login=${token}; Path=/; HttpOnly; SameSite=Lax`)
      .redirect('/_switch-once/console')
  })

  app.get('/favicon.ico', async (_request, reply) => reply.code(204).send())
  app.get('/', async (request, reply) => reply.type('text/html; charset=utf-8').send(page(request)))
  return app
}

function page(request: FastifyRequest): string {
  const rows = ordersOf(request).map(
    ({ id, item, total }) => `<tr><td>${id}<td>${escapeMarkup(item)}<td>${total.toFixed(2)}`
  )
  const orders =
    rows.length === 0
      ? '<p>No orders.</p>'
      : `<table><tr><th>No.<th>Item<th>Total${rows.join('')}</table>`
  return `<!doctype html>
<html lang="en">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Orders</title>
<style>
  :root { color-scheme: light dark; font: 16px/1.5 system-ui, sans-serif }
  main { max-width: 40rem; margin: 3rem auto; padding: 0 1rem }
  table { width: 100%; border-collapse: collapse }
  th, td { padding: .5rem; border-bottom: 1px solid #8884; text-align: left }
  tr > :last-child { text-align: right }
</style>
<script src="/_switch-once/banner.js" defer></script>
<main>
  <h1>Orders of ${escapeMarkup(userOf(request))}</h1>
  ${orders}
  <p><a href="/_switch-once/console">Open the console</a></p>
</main>`
}
