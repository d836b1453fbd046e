import { join } from 'node:path'
import t from 'tap'
import { folderWith, readAudit } from '../helpers/files.js'
import { freePort, send, serve } from '../helpers/http.js'
import { nginx, startNginx, untilListening } from '../helpers/nginx.js'
import { as, issuer, users } from '../helpers/people.js'
import { command, start } from '../helpers/processes.js'
import { until } from '../helpers/wait.js'

const CLIENTS = 8
const MAX_REQUESTS = 20_000

t.test('two replicas behind nginx', { skip: nginx.skip, timeout: 120_000 }, async (t) => {
  const served = []
  const held = []
  const upstream = await serve(t, ({ url, headers }, response) => {
    served.push(url)
    const answer = () => response.end(`${headers['x-auth-user']} for ${headers['x-auth-actor']}`)
    if (url.startsWith('/orders/held')) held.push(answer)
    else answer()
  })
  const folder = folderWith({
    'gateway.json': JSON.stringify({
      listen: { host: '127.0.0.1', port: '${PORT}' },
      authenticate: { jwt: [issuer.jwt] },
      directory: { users },
      audit: { file: '${PORT}.log' },
      upstream,
      routes: [{ path: '/orders/*', roles: ['ORDERS_READ'] }]
    })
  })
  async function startReplica() {
    const port = await freePort()
    const replica = start(
      t,
      process.execPath,
      [command, 'serve', '--config', join(folder, 'gateway.json')],
      { env: { PORT: port } }
    )
    await untilListening(replica, port)
    const paths = (event) =>
      readAudit(join(folder, `${port}.log`))
        .filter((record) => record.event === event)
        .map(({ path }) => path)
    return { ...replica, host: `127.0.0.1:${port}`, paths }
  }
  const replicas = [await startReplica(), await startReplica()]
  const [leaving, staying] = replicas
  const { url } = await startNginx(
    t,
    (address) => `
    upstream gateways { ${replicas.map(({ host }) => `server ${host};`).join(' ')} keepalive ${CLIENTS}; }
    server {
      listen ${address};
      location / {
        proxy_pass http://gateways;
        proxy_http_version 1.1;
        proxy_set_header Connection "";
        add_header X-Replica $upstream_addr always;
      }
    }`
  )

  const switched = await as('root', 'dtanner')
  const kinds = [
    [switched, '200 dtanner for root'],
    [await as('ci', 'DTANNER'), '200 dtanner for ci'],
    [await as('dtanner'), '200 dtanner for undefined'],
    [await as('root', 'mary'), '403 SWITCH_ONCE_ACCESS_DENIED'],
    [await as('mary', 'dtanner'), '403 SWITCH_ONCE_NOT_PERMITTED'],
    [await as('gone'), '401 SWITCH_ONCE_CALLER_DISABLED']
  ]
  const outcomeOf = ({ status, headers, text }) =>
    `${status} ${headers['x-switch-user-error'] ?? text}`

  for (const [index, [headers, expected]] of kinds.entries()) {
    const pair = [
      await send(url, `/orders/a${index}`, { headers }),
      await send(url, `/orders/b${index}`, { headers })
    ]
    t.same(
      pair.map((response) => response.headers['x-replica']).sort(),
      replicas.map(({ host }) => host).sort()
    )
    t.same(pair.map(outcomeOf), [expected, expected], `both answer ${expected}`)
  }

  // One request is inside each replica when the signal comes.
  const inFlight = replicas.map((_, index) =>
    send(url, `/orders/held${index}`, { headers: switched })
  )
  await until(() => held.length === 2)

  const wrong = []
  let sent = 0
  let last = MAX_REQUESTS
  const load = Array.from({ length: CLIENTS }, async () => {
    while (sent < last) {
      const [headers, expected] = kinds[++sent % kinds.length]
      const outcome = outcomeOf(await send(url, `/orders/${sent}`, { headers }))
      if (outcome !== expected) wrong.push(outcome)
    }
  })
  const more = (count) => {
    const goal = Math.min(sent + count, last)
    return until(() => sent >= goal)
  }
  await more(200)
  leaving.child.kill('SIGTERM')
  await more(200)
  for (const answer of held) answer()
  t.same(
    (await Promise.all(inFlight)).map(outcomeOf),
    [kinds[0][1], kinds[0][1]],
    'requests under way are finished'
  )
  t.has(await leaving.exited, { code: 0 })
  last = sent + 200
  await Promise.all(load)

  t.same(wrong, [], 'no request fails or gets another answer')
  t.equal(new Set(served).size, served.length, 'none is served twice')
  t.ok(leaving.paths('switch.granted').length > 20, 'the one that left had its share')
  t.same(
    leaving.paths('switch.finished').sort(),
    leaving.paths('switch.granted').sort(),
    'and its audit log is whole'
  )
  const granted = new Set([...leaving.paths('switch.granted'), ...staying.paths('switch.granted')])
  t.same(
    served.filter(
      (path) => Number(path.slice('/orders/'.length)) % kinds.length < 2 && !granted.has(path)
    ),
    [],
    'every switch is in a log'
  )
})
