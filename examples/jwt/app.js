// A service that logs in with @fastify/jwt, and whose handlers work with the account's row.
import { randomBytes } from 'node:crypto'
import jwt from '@fastify/jwt'
import Fastify from 'fastify'
import switchOnce from 'fastify-switch-once'
import { loginSchema, noteSchema } from '../schemas.js'

export async function buildApp({ accounts, notes }, { withPlugin, logger, audit }) {
  const app = Fastify({ logger })
  await app.register(jwt, { secret: randomBytes(32), sign: { expiresIn: '1h' } })

  if (withPlugin) {
    await app.register(switchOnce, {
      unswitched: 'pass',
      hook: 'onRequest',
      authenticate: { custom: async (request) => (await request.jwtVerify()).login },
      directory: {
        async findUser(name) {
          const row = await accounts.findOne({ login: name.toLowerCase() })
          return row && { id: row.id, username: row.login, roles: row.roles, enabled: !row.blocked }
        }
      },
      toUser: (user) => accounts.findOne({ id: Number(user.id) }),
      impersonation: { role: 'support' },
      // A switched request would get the target's own token here.
      routes: [{ path: '/token', impersonation: false }],
      audit
    })
  }

  // On a switched request `request.user` is the target's row, and both writes to it are dropped.
  async function loggedIn(request, reply) {
    await request.jwtVerify()
    request.user = await accounts.findOne({ login: request.user.login })
    if (request.user.blocked) return reply.code(401).send({ error: 'Log in first' })
  }
  const needs = (role) => async (request, reply) => {
    if (!request.user.hasRole(role)) return reply.code(403).send({ error: `For ${role}s only` })
  }
  const tokenFor = ({ login }) => ({ token: app.jwt.sign({ login }) })

  app.get('/health', async () => ({ ok: true }))
  app.post('/login', { schema: loginSchema }, async ({ body }, reply) => {
    const account = await accounts.findOne({ login: body.username })
    if (await account?.accepts(body.password)) return tokenFor(account)
    return reply.code(401).send({ error: 'Wrong name or password' })
  })
  app.post('/token', { onRequest: loggedIn }, async ({ user }) => tokenFor(user))
  app.get('/me', { onRequest: loggedIn }, async ({ user }) => user)
  app.get('/notes', { onRequest: loggedIn }, ({ user }) => notes.findAll({ ownerId: user.id }))
  app.post(
    '/notes',
    { schema: noteSchema, onRequest: [loggedIn, needs('editor')] },
    ({ user, body }) => notes.create({ ownerId: user.id, text: body.text })
  )
  app.delete('/notes/:id', { onRequest: [loggedIn, needs('admin')] }, async ({ params }, reply) => {
    await notes.destroy(Number(params.id))
    return reply.code(204).send()
  })
  return app
}
