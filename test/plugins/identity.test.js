import { once } from 'node:events'
import http from 'node:http'
import { constants } from 'node:http2'
import t from 'tap'
import { buildService } from '../helpers/apps.js'
import { send } from '../helpers/http.js'
import { connectHttp2 } from '../helpers/http2.js'
import { as, issuer, users } from '../helpers/people.js'
import { until } from '../helpers/wait.js'

t.test("the target's authorities replace the caller's, in a frozen record", async (t) => {
  const { app } = await buildService(t)
  let seen
  app.get('/look', async (request) => {
    seen = { user: request.user, identity: request.switchOnce }
    return ''
  })
  await app.inject({
    url: '/look',
    headers: { ...(await as('root', 'dtanner')), 'x-switch-user-reason': 'ticket 7' }
  })
  const { user, identity } = seen
  t.strictSame(user, {
    id: 'dtanner',
    username: 'dtanner',
    displayName: 'David Tanner',
    roles: ['ORDERS_READ'],
    groups: ['staff'],
    attributes: { office: { floor: 2 } },
    enabled: true
  })
  t.equal(identity.user, user)
  t.strictSame(
    [identity.caller.username, identity.switched, identity.reason],
    ['root', true, 'ticket 7']
  )
  t.strictSame(
    [identity.hasRole('ORDERS_READ'), identity.hasRole('ESAPIS_IMPERSONATE')],
    [true, false]
  )
  t.ok(
    [identity, user, user.roles, user.groups, user.attributes, user.attributes.office].every(
      Object.isFrozen
    )
  )
  t.notOk(Object.isFrozen(users[2].attributes), "the host's own objects are left alone")
})

t.test('request.user reverts for onResponse hooks, and request.switchOnce does not', async (t) => {
  const { app, listen } = await buildService(t)
  const seen = []
  app.get('/fails', async () => {
    throw new Error('broken')
  })
  app.addHook('onSend', async (request) => {
    seen.push(request.user.username)
  })
  app.addHook('onResponse', async (request) => {
    seen.push(request.user.username, request.switchOnce.user.username)
  })
  const url = await listen()
  const headers = await as('root', 'mary')
  for (const path of ['/me', '/orders', '/fails', '/missing']) {
    for (const request of [
      () => send(url, path, { headers }),
      () => app.inject({ url: path, headers })
    ]) {
      t.equal((await request()).headers['x-switched-user'], 'mary', path)
      await until(() => seen.length === 3)
      t.strictSame(seen.splice(0), ['mary', 'root', 'mary'], path)
    }
  }
})

t.test('request.user is still the target when callNotFound runs the hook again', async (t) => {
  let isAllowed = true
  const { app } = await buildService(t, { impersonation: { canImpersonate: () => isAllowed } })
  let seen
  app.addHook('onSend', async (request) => {
    seen = request.user.username
  })
  app.get('/gone', (request, reply) => {
    isAllowed = false
    reply.callNotFound()
  })
  const response = await app.inject({ url: '/gone', headers: await as('root', 'mary') })
  t.equal(response.statusCode, 404, 'there is no second decision')
  t.equal(seen, 'mary')
})

const cutShort = {
  'an HTTP/1.1 abort': {
    start: (t, url, headers) => http.get(`${url}/slow`, { headers }).on('error', () => {}),
    stop: (request) => request.destroy()
  },
  'an HTTP/2 cancel': {
    server: { http2: true },
    start: (t, url, headers) =>
      connectHttp2(t, url)
        .request({ ':path': '/slow', ...headers })
        .on('error', () => {}),
    stop: (stream) => stream.close(constants.NGHTTP2_CANCEL)
  },
  'an HTTP/2 reset with no error': {
    server: { http2: true },
    start: (t, url, headers) => connectHttp2(t, url).request({ ':path': '/slow', ...headers }),
    stop: (stream) => stream.close()
  },
  'a handlerTimeout that the host answers with 200': {
    route: {
      handlerTimeout: 500,
      errorHandler: (error, request, reply) => reply.code(200).send('later')
    },
    start: (t, url, headers) => send(url, '/slow', { headers }),
    finished: { status: 200 }
  },
  "a host's own time-out": {
    start: (t, url, headers) => send(url, '/slow', { headers }),
    stop: (_, reply) => {
      reply.code(504).send()
    },
    finished: { status: 504 }
  }
}

for (const [
  name,
  { server, route = {}, start, stop, finished = { aborted: true } }
] of Object.entries(cutShort)) {
  t.test(`a handler still running after ${name} never sees the caller`, async (t) => {
    const { app, audit, listen } = await buildService(t, {}, server)
    let running
    app.get('/slow', route, (request, reply) => {
      running = { request, reply }
    })
    const client = start(t, await listen(), await as('root', 'mary'))
    await until(() => running)
    stop?.(client, running.reply)
    t.match((await audit(2))[1], { event: 'switch.finished', ...finished })
    t.equal(running.request.user.username, 'mary')
    if (!running.reply.sent) running.reply.send('late')
    await new Promise(setImmediate)
    t.equal(running.request.user.username, 'mary', 'nor once it has answered')
    t.equal((await audit()).length, 2)
  })
}

t.test(
  'a client that leaves during the decision runs no handler, and its record is closed',
  async (t) => {
    let release
    const canImpersonate = () =>
      new Promise((resolve) => {
        release = resolve
      })
    const { app, audit, listen } = await buildService(t, { impersonation: { canImpersonate } })
    app.get('/never', async () => t.fail('the handler ran'))
    const url = await listen()
    const connected = once(app.server, 'connection')
    const request = http
      .get(`${url}/never`, { headers: await as('root', 'mary') })
      .on('error', () => {})
    const [socket] = await connected
    await until(() => release)
    request.destroy()
    await once(socket, 'close')
    release(true)
    t.match(await audit(2), [
      { event: 'switch.granted' },
      { event: 'switch.finished', aborted: true }
    ])
  }
)

t.test('decoratorName and toUser give the host its own shape, switched or not', async (t) => {
  const { app } = await buildService(t, {
    decoratorName: 'account',
    toUser: (user) => ({ sub: user.username })
  })
  let last
  app.get('/own', async (request) => {
    last = request
    return { account: request.account, user: request.user }
  })
  t.strictSame((await app.inject({ url: '/own', headers: await as('root') })).json(), {
    account: { sub: 'root' }
  })
  t.strictSame((await app.inject({ url: '/own', headers: await as('root', 'mary') })).json(), {
    account: { sub: 'mary' }
  })
  t.strictSame(last.account, { sub: 'root' })
})

t.test('a toUser that throws fails the request, not the process', async (t) => {
  const toUser = (user) => (user.username === 'dtanner' ? user : user.missing.name)
  const { app, audit } = await buildService(t, { toUser })
  t.equal((await app.inject({ url: '/me', headers: await as('root', 'mary') })).statusCode, 500)
  t.match((await audit(2))[1], { event: 'switch.finished', status: 500 })
  t.equal((await app.inject({ url: '/me', headers: await as('root', 'dtanner') })).statusCode, 200)
})

t.test('a token with act counts as switched', async (t) => {
  const { app, audit } = await buildService(t, {
    impersonation: { protectedRoles: ['SWITCH_ONCE_ADMIN'] }
  })
  const whoami = async (user, act) =>
    app.inject({ url: '/_switch-once/whoami', headers: await as(user, undefined, { act }) })
  const response = await whoami('dtanner', { sub: 'elsewhere', act: { sub: 'earlier' } })
  t.match(response.json(), {
    user: { username: 'dtanner' },
    caller: { username: 'elsewhere' },
    switched: true
  })
  t.equal(response.headers['x-switched-user'], 'dtanner')
  t.match(await audit(2), [
    { event: 'switch.granted', caller: 'elsewhere', target: 'dtanner' },
    { event: 'switch.finished' }
  ])
  t.equal((await whoami('dtanner', { sub: 'gone' })).json().code, 'SWITCH_ONCE_CALLER_DISABLED')
  t.equal((await whoami('gone', { sub: 'ci' })).json().code, 'SWITCH_ONCE_CALLER_DISABLED')
  t.equal(
    (await whoami('root', { sub: 'ci' })).json().code,
    'SWITCH_ONCE_NOT_PERMITTED',
    'a protected user is no target, whoever says so'
  )
  for (const act of [null, 'root', {}, { sub: true }]) {
    t.equal((await whoami('dtanner', act)).statusCode, 401)
  }
})

t.test('a name in any script arrives as curl, fetch or a careful client sends it', async (t) => {
  const directory = { users: [...users, { username: 'Zoë' }, { username: '李, 50%' }] }
  const url = await (await buildService(t, { directory })).listen()
  const utf8 = (text) => Buffer.from(text).toString('latin1')
  for (const [sent, answered] of [
    [utf8('zoë'), 'Zo%C3%AB'],
    ['ZOË', 'Zo%C3%AB'],
    ['zoe%CC%88', 'Zo%C3%AB'],
    [utf8('李%2C 50%25'), '%E6%9D%8E%2C 50%25']
  ]) {
    const response = await fetch(`${url}/me`, {
      headers: { authorization: `Bearer ${await issuer.token('root')}`, 'x-switch-user-once': sent }
    })
    t.equal(response.headers.get('x-switched-user'), answered)
  }
})
