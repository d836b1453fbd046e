// A service that keeps its login in @fastify/session. Guards and handlers read only the session.
import { randomBytes } from 'node:crypto'
import cookie from '@fastify/cookie'
import session from '@fastify/session'
import Fastify from 'fastify'
import switchOnce from 'fastify-switch-once'
import { loginSchema, noteSchema } from '../schemas.js'

export async function buildApp({ accounts, notes }, { withPlugin, logger, audit }) {
  const app = Fastify({ logger })
  await app.register(cookie)
  await app.register(session, {
    secret: randomBytes(32).toString('hex'),
    cookie: { secure: 'auto', sameSite: 'lax' },
    saveUninitialized: false
  })

  if (withPlugin) {
    await app.register(switchOnce, {
      unswitched: 'pass',
      hook: 'onRequest',
      authenticate: { custom: (request) => request.session.account?.login },
      directory: {
        async findUser(name) {
          const row = await accounts.findOne({ login: name.toLowerCase() })
          return row && { id: row.id, username: row.login, roles: row.roles, enabled: !row.blocked }
        }
      },
      // This is what `/login` stores.
      toSession: ({ id, username, roles }) => ({
        account: { id: Number(id), login: username, roles }
      }),
      impersonation: { role: 'support' },
      audit
    })
  }

  app.addHook('onRequest', async ({ routeOptions, session }, reply) => {
    const { open, role } = routeOptions.config
    if (open) return
    if (!session.account) return reply.code(401).send({ error: 'Log in first' })
    if (role && !session.account.roles.includes(role)) {
      return reply.code(403).send({ error: `For ${role}s only` })
    }
  })

  app.get('/health', { config: { open: true } }, async () => ({ ok: true }))
  app.post('/login', { schema: loginSchema, config: { open: true } }, async (request, reply) => {
    const account = await accounts.findOne({ login: request.body.username })
    if (!(await account?.accepts(request.body.password))) {
      return reply.code(401).send({ error: 'Wrong name or password' })
    }
    await request.session.regenerate()
    request.session.account = account.toJSON()
    return request.session.account
  })
  app.post('/logout', async ({ session }, reply) => {
    await session.destroy()
    return reply.code(204).send()
  })
  app.get('/me', async ({ session }) => ({ ...session.account, lastNote: session.lastNote }))
  app.get('/notes', ({ session }) => notes.findAll({ ownerId: session.account.id }))
  app.post('/notes', { schema: noteSchema, config: { role: 'editor' } }, ({ session, body }) => {
    session.lastNote = body.text
    return notes.create({ ownerId: session.account.id, text: body.text })
  })
  app.delete('/notes/:id', { config: { role: 'admin' } }, async ({ params }, reply) => {
    await notes.destroy(Number(params.id))
    return reply.code(204).send()
  })
  return app
}
