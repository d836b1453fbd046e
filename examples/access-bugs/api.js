// A small shop with two tenants. It is correct, unless `mistakes` names some of MISTAKES.
import swagger from '@fastify/swagger'
import Fastify from 'fastify'
import switchOnce from 'fastify-switch-once'
import endpoints from 'fastify-switch-once/endpoints'
import { buildSchema, graphql } from 'graphql'
import { decodeJwt } from 'jose'

export const MISTAKES = {
  'no-role-check': 'Anyone who is logged in can read the report',
  'public-by-mistake': 'The catalogue needs no login',
  'no-owner-check': "Anyone can read anyone's order",
  'no-tenant-check': "A manager can read another tenant's orders",
  'leaky-list': "The list holds other people's orders",
  'leaky-field': 'Customers are sent the cost price',
  'leaky-denial': 'A 403 has the order in its body',
  'leaky-redirect': "A redirect has the order's note in its address",
  'mass-assignment': 'A customer can set their own discount',
  'open-settings': 'The settings, whose denial is a 200, are open to all',
  'open-resolver': 'A GraphQL resolver has no check',
  'open-mutation': 'A GraphQL mutation has no check',
  'write-before-check': 'An edit is saved before it is refused',
  'anyone-deletes': 'Anyone can delete an order',
  'trusts-token-roles': "A role in the user's token counts, though the directory lacks it",
  'serves-the-caller': "The list is the caller's, whoever was switched to",
  'forgotten-endpoint': 'There is an export that the access file does not know'
}

const users = [
  { username: 'ci', roles: ['ESAPIS_IMPERSONATE'] },
  { username: 'alice', groups: ['acme'] },
  { username: 'bob', groups: ['acme'] },
  { username: 'carol', groups: ['acme'], roles: ['MANAGER'] },
  { username: 'dave', groups: ['globex'] },
  { username: 'erin', groups: ['globex'], roles: ['MANAGER'] }
]

const schema = buildSchema(`
  type Order { id: Int!, note: String!, costPrice: Int }
  type Query { order(id: Int!): Order }
  type Mutation { cancelOrder(id: Int!): Boolean }
`)

/** `issuer` is an entry for `authenticate.jwt`, and `audit` is the plugin's option. */
export async function buildApi({ issuer, audit, mistakes = [] }) {
  const unknown = mistakes.find((name) => !Object.hasOwn(MISTAKES, name))
  if (unknown !== undefined) throw new Error(`There is no mistake called ${unknown}`)
  const has = (name) => mistakes.includes(name)

  const orders = new Map([
    [1, { id: 1, owner: 'alice', tenant: 'acme', note: 'anvil for the café', costPrice: 40 }],
    [2, { id: 2, owner: 'bob', tenant: 'acme', note: 'rocket skates', costPrice: 75 }],
    [3, { id: 3, owner: 'dave', tenant: 'globex', note: 'hammock "deluxe"', costPrice: 12 }]
  ])
  let lastId = orders.size
  const profiles = new Map(users.map(({ username }) => [username, { username }]))

  const isManager = (user) => user.roles.includes('MANAGER')
  const owns = (user, order) => order.owner === user.username
  function mayRead(user, order) {
    const isSameTenant = user.groups.includes(order.tenant) || has('no-tenant-check')
    return owns(user, order) || (isManager(user) && isSameTenant)
  }
  function viewFor(user, { costPrice, ...order }) {
    return isManager(user) || has('leaky-field') ? { ...order, costPrice } : order
  }

  const app = Fastify({ forceCloseConnections: true })
  await app.register(swagger, { openapi: { info: { title: 'Shop', version: '1' } } })
  await app.register(switchOnce, { authenticate: { jwt: [issuer] }, directory: { users }, audit })
  await app.register(endpoints)
  const rule = (options) => ({ config: { switchOnce: options } })

  async function findOrder(request, reply) {
    request.order = orders.get(Number(request.params.id))
    if (request.order === undefined) return reply.code(404).send({ error: 'Not found' })
  }
  app.decorateRequest('order')
  const withOrder = { preHandler: findOrder }

  app.get('/openapi.json', rule({ public: true }), async () => app.swagger())
  app.get('/catalogue', rule({ public: has('public-by-mistake') }), async () => ['anvil'])
  app.get('/report', rule(has('no-role-check') ? {} : { roles: ['MANAGER'] }), async () => ({
    orders: orders.size
  }))

  app.get('/orders', async (request) => {
    const user = has('serves-the-caller') ? request.switchOnce.caller : request.user
    return [...orders.values()]
      .filter((order) => mayRead(user, order) || has('leaky-list'))
      .map((order) => viewFor(user, order))
  })

  if (has('forgotten-endpoint')) app.get('/orders/export', async () => [...orders.values()])

  app.get('/orders/:id', withOrder, async ({ user, order }, reply) => {
    if (mayRead(user, order) || has('no-owner-check')) return viewFor(user, order)
    return reply.code(403).send(has('leaky-denial') ? viewFor(user, order) : { error: 'Forbidden' })
  })

  app.get('/orders/:id/receipt', withOrder, async ({ user, order }, reply) => {
    if (owns(user, order)) return reply.type('text/plain').send(`Receipt for ${order.note}`)
    const query = has('leaky-redirect') ? `?${new URLSearchParams({ for: order.note })}` : ''
    return reply.redirect(`/login${query}`)
  })

  app.post('/orders', async ({ user, body }, reply) => {
    const [tenant] = user.groups
    const order = { id: ++lastId, owner: user.username, tenant, note: body.note, costPrice: 1 }
    orders.set(order.id, order)
    return reply.code(201).send(viewFor(user, order))
  })

  app.patch('/orders/:id', withOrder, async ({ user, order, body }, reply) => {
    if (owns(user, order) || has('write-before-check')) order.note = body.note
    return owns(user, order) ? viewFor(user, order) : reply.code(403).send({ error: 'Forbidden' })
  })

  app.delete('/orders/:id', withOrder, async ({ user, order }, reply) => {
    if (!owns(user, order) && !has('anyone-deletes')) {
      return reply.code(404).send({ error: 'Not found' })
    }
    orders.delete(order.id)
    return reply.code(204).send()
  })

  app.patch('/profile', async ({ user, body }) => {
    const changes = has('mass-assignment') ? body : { nickname: body.nickname }
    return Object.assign(profiles.get(user.username), changes)
  })

  app.post('/settings/read', async ({ user, headers, switchOnce: { switched } }) => {
    const { roles = [] } = switched ? {} : decodeJwt(headers.authorization.slice('Bearer '.length))
    const isClaimed = has('trusts-token-roles') && roles.includes('MANAGER')
    const isAllowed = isManager(user) || isClaimed || has('open-settings')
    return isAllowed ? { ok: true, currency: 'EUR' } : { ok: false }
  })

  const resolvers = {
    order({ id }, user) {
      const order = orders.get(id)
      if (order === undefined) return null
      if (!mayRead(user, order) && !has('open-resolver')) throw new Error('Forbidden')
      return viewFor(user, order)
    },
    cancelOrder({ id }, user) {
      const order = orders.get(id)
      if (order === undefined) throw new Error('Not found')
      if (!owns(user, order) && !has('open-mutation')) throw new Error('Forbidden')
      return orders.delete(id)
    }
  }
  app.post('/graphql', ({ user, body }) =>
    graphql({
      schema,
      source: body.query,
      variableValues: body.variables,
      rootValue: resolvers,
      contextValue: user
    })
  )

  return app
}
