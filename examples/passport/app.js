// A service that logs in with Passport, and keeps the login in @fastify/secure-session's cookie.
import { randomBytes } from 'node:crypto'
import { callbackify } from 'node:util'
import { Authenticator } from '@fastify/passport'
import secureSession from '@fastify/secure-session'
import Fastify from 'fastify'
import switchOnce from 'fastify-switch-once'
import { Strategy as LocalStrategy } from 'passport-local'
import { loginSchema, noteSchema } from '../schemas.js'

export async function buildApp({ accounts, notes }, { withPlugin, logger, audit }) {
  async function verify(login, password) {
    const account = await accounts.findOne({ login })
    return (await account?.accepts(password)) ? account : false
  }
  const passport = new Authenticator()
  passport.use(new LocalStrategy(callbackify(verify)))
  passport.registerUserSerializer(async (account) => account.login)
  passport.registerUserDeserializer((login) => accounts.findOne({ login, blocked: false }))

  const app = Fastify({ logger })
  await app.register(secureSession, {
    key: randomBytes(32),
    cookie: { path: '/', secure: 'auto', sameSite: 'lax' }
  })
  await app.register(passport.initialize())
  await app.register(passport.secureSession())

  if (withPlugin) {
    await app.register(switchOnce, {
      unswitched: 'pass',
      hook: 'onRequest',
      // Passport keeps what the serializer gives under this key.
      authenticate: { custom: (request) => request.session.get('passport') },
      directory: {
        async findUser(name) {
          const row = await accounts.findOne({ login: name.toLowerCase() })
          return row && { id: row.id, username: row.login, roles: row.roles, enabled: !row.blocked }
        }
      },
      toUser: (user) => accounts.findOne({ login: user.username }),
      toSession: (user) => ({ passport: user.username }),
      impersonation: { role: 'support' },
      audit
    })
  }

  async function loggedIn(request, reply) {
    if (!request.isAuthenticated()) return reply.code(401).send({ error: 'Log in first' })
  }
  const needs = (role) => async (request, reply) => {
    if (!request.user.hasRole(role)) return reply.code(403).send({ error: `For ${role}s only` })
  }

  app.get('/health', async () => ({ ok: true }))
  app.post(
    '/login',
    { schema: loginSchema, preHandler: passport.authenticate('local') },
    async ({ user }) => user
  )
  app.post('/logout', { preValidation: loggedIn }, async (request, reply) => {
    await request.logOut()
    return reply.code(204).send()
  })
  app.get('/me', { preValidation: loggedIn }, async ({ user, session }) => ({
    ...user.toJSON(),
    lastNote: session.get('lastNote')
  }))
  app.get('/notes', { preValidation: loggedIn }, ({ user }) => notes.findAll({ ownerId: user.id }))
  app.post(
    '/notes',
    { schema: noteSchema, preValidation: [loggedIn, needs('editor')] },
    ({ user, session, body }) => {
      session.set('lastNote', body.text)
      return notes.create({ ownerId: user.id, text: body.text })
    }
  )
  app.delete(
    '/notes/:id',
    { preValidation: [loggedIn, needs('admin')] },
    async (request, reply) => {
      await notes.destroy(Number(request.params.id))
      return reply.code(204).send()
    }
  )
  return app
}
