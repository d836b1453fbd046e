import { randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { text } from 'node:stream/consumers'

export const fold = (value) => String(value).toLowerCase().normalize('NFC')

/** Serves on loopback, and can be stopped and started again on its port. `calls` has each URL. */
export async function restartable(t, handler) {
  const calls = []
  const server = createServer((request, response) => {
    calls.push(request.url)
    handler(request, response)
  })
  const listen = (port) => once(server.listen(port, '127.0.0.1'), 'listening')
  await listen(0)
  const { port } = server.address()
  const stop = () => server.close().closeAllConnections()
  t.teardown(stop)
  return { url: `http://127.0.0.1:${port}`, port, calls, stop, start: () => listen(port) }
}

export function reply(response, status, body) {
  response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body))
}

/** A token endpoint for one client, as RFC 6749 describes it. */
export function tokenEndpoint(clientId, clientSecret) {
  const endpoint = {
    valid: new Set(),
    requests: [],
    lifetime: 300,
    accepts: (request) => endpoint.valid.has(request.headers.authorization?.replace('Bearer ', '')),
    async handle(request, response) {
      const form = Object.fromEntries(new URLSearchParams(await text(request)))
      endpoint.requests.push(form)
      const basic = request.headers.authorization?.replace('Basic ', '')
      const [id, secret] = basic
        ? atob(basic).split(':').map(decodeURIComponent)
        : [form.client_id, form.client_secret]
      if (id !== clientId || secret !== clientSecret || form.grant_type !== 'client_credentials') {
        return reply(response, 401, { error: 'invalid_client', error_description: `not ${secret}` })
      }
      const token = randomUUID()
      endpoint.valid.add(token)
      reply(response, 200, {
        access_token: token,
        token_type: 'Bearer',
        expires_in: endpoint.lifetime
      })
    }
  }
  return endpoint
}

/** A company's own API: `/people/LOGIN` gives one person, and `/people?FIELD=VALUE` a list. */
export function peopleApi(users) {
  const people = users.map((user) => ({
    login: user.username,
    number: user.id ?? user.username,
    name: user.displayName ?? null,
    on: user.enabled ?? true,
    perms: user.roles ?? [],
    teams: (user.groups ?? []).map((name) => ({ name })),
    mail: user.attributes?.email,
    department: user.attributes?.department
  }))
  return (request, response) => {
    const { pathname, searchParams } = new URL(request.url, 'http://localhost')
    const having = (field, value) => people.filter((person) => fold(person[field]) === fold(value))
    if (pathname === '/people') return reply(response, 200, having(...[...searchParams][0]))
    const [, login] = /^\/people\/([^/]+)$/.exec(pathname) ?? []
    const [person] = login === undefined ? [] : having('login', decodeURIComponent(login))
    reply(response, person ? 200 : 404, person ?? { error: 'not found' })
  }
}
