import 'reflect-metadata'
import express from '@fastify/express'
import { Controller, Get, Module } from '@nestjs/common'
import { NestFactory } from '@nestjs/core'
import { FastifyAdapter } from '@nestjs/platform-fastify'
import Fastify from 'fastify'
import t from 'tap'
import endpoints from '../../../dist/plugins/endpoints/index.js'
import switchOnce from '../../../dist/plugins/index.js'
import { assertMatrix } from '../../../dist/plugins/testing.js'
import { optionsWith } from '../../helpers/apps.js'
import { issuer } from '../../helpers/people.js'

const token = await issuer.token('ci')
const ok = async () => ({})

/** The routes are added before the plugin, where its `onRoute` hook cannot see them. */
async function appWith(t, addRoutes, options) {
  const app = Fastify(options)
  t.teardown(() => app.close())
  await addRoutes(app)
  await app.register(switchOnce, optionsWith())
  await app.register(endpoints)
  return app
}

async function gaps(app, lines, { skip, ...options } = {}) {
  const requests = lines.map((line) => ({
    allow: ['mary'],
    ...(typeof line === 'string' ? { request: line } : line)
  }))
  const report = await assertMatrix(
    app,
    { users: ['mary'], requests, skip },
    { token, complete: true, ...options }
  ).catch((error) => {
    if (!(error.report?.uncovered.length > 0)) throw error
    return error.report
  })
  return [...report.uncovered].sort()
}

t.test('each route needs a request, but for automatic ones and our own', async (t) => {
  const app = await appWith(t, async (app) => {
    app.get('/orders/:id', ok)
    app.get('/orders/:orderId/items', ok)
    app.get('/orders/export', ok)
    app.head('/probe', ok)
    app.get('/probe', ok)
    await app.register(async (scope) => scope.get('/', ok), { prefix: '/users' })
  })
  t.same(await gaps(app, ['GET /orders/1', 'GET /probe', 'GET /users/']), [
    'GET /orders/export',
    'GET /orders/{id}/items',
    'HEAD /probe'
  ])
  const skip = { 'HEAD /probe': 'no data', 'GET /orders/:orderId/items': 'later' }
  t.same(
    await gaps(app, ['GET /orders/1', 'GET /orders/export', 'GET /probe', 'GET /users'], { skip }),
    []
  )
})

t.test("the forms of Fastify's paths", async (t) => {
  const cases = [
    ['/files/*', '/files/a/b', '/files/*'],
    ['/n/:id(^(\\d+|new)$)', '/n/12', '/n/{id}'],
    ['/n/:slug', '/n/a', '/n/{slug}'],
    ['/near/:lat-:lng', '/near/1-2', '/near/{lat}-{lng}'],
    ['/at/:hour(^\\d{2})h:minute(^\\d{2})m', '/at/08h24m', '/at/{hour}h{minute}m'],
    ['/jobs', '/jobs', '/jobs'],
    ['/jobs::purge', '/jobs:purge', '/jobs:purge'],
    ['/café (old)', '/caf%C3%A9%20(old)', '/café (old)'],
    ['/', '/', '/']
  ]
  const app = await appWith(t, (app) => cases.forEach(([url]) => app.get(url, ok)))
  for (const left of cases) {
    const lines = cases.filter((one) => one !== left).map(([, path]) => `GET ${path}`)
    t.same(await gaps(app, lines), [`GET ${left[2]}`])
  }
})

t.test('versions, letter case, a prefix, and a route for every path', async (t) => {
  const versioned = await appWith(t, (app) => {
    app.get('/a', ok)
    app.get('/a', { constraints: { version: '2.0.0' } }, ok)
  })
  t.same(await gaps(versioned, ['GET /a']), ['GET /a (accept-version: 2.0.0)'])
  t.same(await gaps(versioned, [{ request: 'GET /a', headers: { 'Accept-Version': '2.0.0' } }]), [
    'GET /a'
  ])

  const anyCase = await appWith(
    t,
    (app) => app.get('/api/Aa', ok).get('/api/:id', ok).get('/health', ok),
    { routerOptions: { caseSensitive: false } }
  )
  t.same(await gaps(anyCase, ['GET /AA'], { prefix: '/api' }), ['GET /health', 'GET /{id}'])

  const proxy = await appWith(t, (app) => app.get('/a', ok).all('*', ok))
  t.ok((await gaps(proxy, ['GET /a', 'GET /b'])).includes('GET /*'))
  t.same(await gaps(proxy, ['GET /a'], { skip: { 'ALL /*': 'the old service' } }), [])
})

t.test('routes that cannot be known fail', async (t) => {
  const plain = await appWith(t, (app) => app.get('/a', ok))
  for (const app of [
    { ready: () => plain.ready(), inject: (options) => plain.inject(options) },
    await appWith(t, () => {}),
    await appWith(t, (app) => app.get('/a', ok).register(express))
  ]) {
    await t.rejects(gaps(app, ['GET /a']), /complete: the app's routes cannot be known/)
  }
})

t.test('NestJS', async (t) => {
  class Orders {
    all() {
      return []
    }
    one() {
      return {}
    }
  }
  for (const [name, path] of [
    ['all', ''],
    ['one', ':id']
  ]) {
    Get(path)(Orders.prototype, name, Object.getOwnPropertyDescriptor(Orders.prototype, name))
  }
  Controller('orders')(Orders)
  class Shop {}
  Module({ controllers: [Orders] })(Shop)
  const nest = await NestFactory.create(Shop, new FastifyAdapter(), { logger: false })
  t.teardown(() => nest.close())
  await nest.register(switchOnce, optionsWith())
  await nest.init()
  const app = nest.getHttpAdapter().getInstance()
  t.same(await gaps(app, ['GET /orders']), ['GET /orders/{id}'])
  t.same(await gaps(app, ['GET /orders', 'GET /orders/1']), [])
})
