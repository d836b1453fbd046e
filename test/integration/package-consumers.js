// The source of the projects that package.test.js installs the package into.

/** A TypeScript service that prints who a switched request ran as, and who called. */
export const service = `
import Fastify from 'fastify'
import switchOnce, { SWITCH_USER_ONCE_HEADER, SwitchOnceError, type User } from 'fastify-switch-once'
import endpoints from 'fastify-switch-once/endpoints'
import { createTestIssuer } from 'fastify-switch-once/testing'

declare module 'fastify' {
  interface FastifyRequest { user: { sub: string } }
}

async function main() {
  const issuer = createTestIssuer()
  const app = Fastify()
  await app.register(switchOnce, {
    authenticate: { jwt: [issuer.jwt] },
    directory: { file: 'users.yaml' },
    audit: { file: 'plugin.log' },
    toUser: (user: User) => ({ sub: user.username })
  })
  await app.register(endpoints)
  app.switchOnce.on('switch.refused', (record) => record.code.length)
  app.get('/orders', { config: { switchOnce: { roles: ['ORDERS_READ'] } } }, async (request) => [request.user.sub, request.switchOnce.caller.username])

  const response = await app.inject({ url: '/orders', headers: { authorization: 'Bearer ' + await issuer.token('root'), [SWITCH_USER_ONCE_HEADER]: 'dtanner' } })
  console.log(response.body)
  await app.close()
}

export function mistakes(error: SwitchOnceError): void {
  // @ts-expect-error roles is a list
  Fastify().get('/open', { config: { switchOnce: { roles: 'A' } } }, async () => '')
  // @ts-expect-error a code that does not exist
  if (error.code === 'SWITCH_ONCE_NOPE') return
  // @ts-expect-error an option is missing
  switchOnce(Fastify(), {})
  // @ts-expect-error an algorithm that does not exist
  createTestIssuer({ algorithm: 'none' })
}

main()
`

/** Prints, for each entry, whether `require` and `import` give the very same exports. */
export const bothLoaders = `
async function compare(entry) {
  const [required, imported] = [require(entry), await import(entry)]
  const names = Object.keys(imported)
  return names.length > 0 && names.every((name) => required[name] === imported[name])
}
const entries = ['', '/endpoints', '/testing'].map((path) => 'fastify-switch-once' + path)
Promise.all(entries.map(compare)).then((same) => console.log(same.join()))
`

/** What matters to us in the project that `nest new` makes for NestJS 11. */
export const nestStarter = {
  packages: [
    '@nestjs/common@11',
    '@nestjs/core@11',
    '@nestjs/platform-fastify@11',
    '@types/jest@30',
    'jest@30',
    'reflect-metadata@0.2',
    'rxjs@7',
    'ts-jest@29',
    'typescript@5'
  ],
  jest: {
    moduleFileExtensions: ['js', 'json', 'ts'],
    rootDir: 'src',
    testRegex: '.*\\.spec\\.ts$',
    transform: { '^.+\\.(t|j)s$': 'ts-jest' },
    testEnvironment: 'node'
  },
  compilerOptions: {
    module: 'nodenext',
    moduleResolution: 'nodenext',
    target: 'ES2023',
    esModuleInterop: true,
    isolatedModules: true,
    emitDecoratorMetadata: true,
    experimentalDecorators: true,
    skipLibCheck: true,
    strictNullChecks: true
  }
}

/** Jest tests of the app in docs/guides/nestjs.md. */
export const jestSpec = `
import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { readFile } from 'node:fs/promises'
import { get } from 'node:https'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { text } from 'node:stream/consumers'
import { setTimeout as later } from 'node:timers/promises'
import { Logger } from '@nestjs/common'
import Fastify from 'fastify'
import switchOnce, { type SwitchOnceOptions } from 'fastify-switch-once'
import { assertMatrix, createTestAuthority, createTestIssuer } from 'fastify-switch-once/testing'
import { createApp } from './app'

jest.setTimeout(120_000)
Logger.overrideLogger(false)

const issuer = createTestIssuer()
const users = [
  { username: 'root', roles: ['ESAPIS_IMPERSONATE'] },
  { username: 'dtanner', roles: ['ORDERS_READ'], groups: ['staff'] },
  { username: 'mary' }
]
writeFileSync('small.json', JSON.stringify({ users }))

const running: { close(): unknown }[] = []
afterEach(() => Promise.all(running.splice(0).map((server) => server.close())))

async function start(options: Partial<SwitchOnceOptions> = {}) {
  const app = await createApp({ authenticate: { jwt: [issuer.jwt] }, directory: { file: 'small.json' }, audit: { file: 'jest.log' }, ...options })
  running.push(app)
  await app.init()
  const ask = async (url: string, caller = 'root', target = 'dtanner') =>
    app.inject({ url, headers: { authorization: 'Bearer ' + await issuer.token(caller), 'x-switch-user-once': target } })
  return { app, ask }
}

test('a switch is granted or refused', async () => {
  const { ask } = await start()
  expect((await ask('/orders')).json()).toEqual([{ id: 1, owner: 'dtanner' }])
  expect((await ask('/orders', 'mary')).json()).toMatchObject({ statusCode: 403, code: 'SWITCH_ONCE_NOT_PERMITTED' })
})

test('the endpoints answer', async () => {
  const { app, ask } = await start()
  expect((await ask('/_switch-once/can-i?path=/orders/count')).json()).toMatchObject({ allowed: true })
  expect((await app.inject({ url: '/_switch-once/console' })).body).toMatch(/<html/)
})

test('a large users file is read on a thread', async () => {
  const more = Array.from({ length: 3000 }, (_, index) => ({ username: 'user' + index }))
  writeFileSync('large.json', JSON.stringify({ users: [...more, ...users] }))
  const { ask } = await start({ directory: { file: 'large.json' } })
  expect((await ask('/orders')).statusCode).toBe(200)
})

test('keys are fetched', async () => {
  const server = createServer((_, response) => response.setHeader('content-type', 'application/json').end(JSON.stringify(issuer.jwks)))
  running.push(server)
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const jwksUri = 'http://127.0.0.1:' + (server.address() as AddressInfo).port
  const { ask } = await start({ authenticate: { jwt: [{ issuer: issuer.jwt.issuer, audience: issuer.jwt.audience, jwksUri }] } })
  expect((await ask('/orders')).statusCode).toBe(200)
})

// Node's own promises and errors come from outside Jest's realm, so instanceof does not know them.
test.each([
  ['yes', () => later(1, true), 200],
  ['no', () => later(1, false), 403],
  ['a failure', () => readFile('missing').then(() => true), 503]
])("a policy that answers %s through one of Node's promises", async (_, canImpersonate, status) => {
  expect(later(1)).not.toBeInstanceOf(Promise)
  const { ask } = await start({ impersonation: { canImpersonate } })
  expect((await ask('/orders')).statusCode).toBe(status)
})

test("a directory and an authenticator that answer through Node's promises", async () => {
  const { ask } = await start({
    authenticate: { custom: (request) => later(1, request.url === '/orders' ? 'root' : undefined) },
    directory: { findUser: (name) => later(1, users.find((user) => user.username === name)) }
  })
  expect((await ask('/orders')).statusCode).toBe(200)
  expect((await ask('/orders', 'root', 'nobody')).statusCode).toBe(403)
  expect((await ask('/orders/count')).statusCode).toBe(401)
})

test('assertMatrix passes and fails', async () => {
  const { app } = await start()
  const check = async (allow: string[]) => {
    writeFileSync('access.yaml', JSON.stringify({ users: ['dtanner', 'mary'], requests: [{ request: 'GET /orders', allow }] }))
    return assertMatrix(app.getHttpAdapter().getInstance(), 'access.yaml', { token: await issuer.token('root') })
  }
  expect((await check(['dtanner'])).summary.passed).toBe(2)
  await expect(check(['dtanner', 'mary'])).rejects.toThrow(/mary/)
})

test('a certificate names its user, unless it is revoked', async () => {
  const { ca, server, client, crl } = await createTestAuthority()
  const [mary, revoked] = [await client('mary'), await client('root')]
  const app = Fastify({ https: { ...await server(), ca, crl: await crl([revoked]), requestCert: true, rejectUnauthorized: false } })
  running.push(app)
  await app.register(switchOnce, { authenticate: { certificate: { username: 'CN' } }, directory: { users }, audit: { file: 'jest.log' } })
  app.get('/me', async (request) => request.switchOnce.user.username)
  const url = await app.listen({ host: '127.0.0.1', port: 0 })
  const ask = async (certificate: object) => text((await once(get(url + '/me', { ca, agent: false, ...certificate }), 'response'))[0])
  expect(await ask(mary)).toBe('mary')
  expect(await ask(revoked)).toMatch(/SWITCH_ONCE_UNAUTHENTICATED/)
})
`
