// The usual recipe: @fastify/jwt, one hook and one synchronous pino line. With `upstream`, in front
// of @fastify/http-proxy.
import proxy from '@fastify/http-proxy'
import jwt from '@fastify/jwt'
import Fastify from 'fastify'
import { pino } from 'pino'
import { ordersOf } from './route.js'

const { port, issuer, users, auditFile, cache, upstream } = JSON.parse(process.argv[2])
const directory = new Map(users.map((user) => [user.username, user]))
const audit = pino(pino.destination({ dest: auditFile, sync: true }))

const app = Fastify()
await app.register(jwt, {
  secret: { public: issuer.publicKey },
  verify: { algorithms: ['RS256'], allowedIss: issuer.issuer, allowedAud: issuer.audience, cache }
})
app.addHook('preHandler', async (request, reply) => {
  const caller = directory.get((await request.jwtVerify()).sub)
  const target = directory.get(request.headers['x-switch-user-once'])
  if (!caller?.roles.includes('ESAPIS_IMPERSONATE') || !target?.roles.includes('ORDERS_READ')) {
    return reply.code(403).send()
  }
  const { id: requestId, method, url: path, ip } = request
  audit.info({ requestId, caller: caller.username, target: target.username, method, path, ip })
  request.user = target
  reply.header('x-switched-user', target.username)
})
if (upstream === undefined) {
  app.get('/orders/:id', async (request) => ordersOf(request.user.username))
} else {
  const rewriteRequestHeaders = ({ user }, headers) => ({
    ...headers,
    authorization: undefined,
    'x-auth-user': user.username,
    'x-auth-roles': user.roles.join()
  })
  await app.register(proxy, { upstream, replyOptions: { rewriteRequestHeaders } })
}
await app.listen({ host: '127.0.0.1', port })
