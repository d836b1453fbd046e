import t from 'tap'
import { directoryIn, open, relayTo, unavailable } from '../../helpers/directories.js'
import { users } from '../../helpers/people.js'
import { peopleApi, reply, restartable } from '../../helpers/user-services.js'
import { conforms, people } from '../conformance.js'
import { survivesFaults } from '../faults.js'

const PAGE = 'docs/reference/api-directories.md'
const map = { username: '/login', enabled: '/on', roles: '/perms' }
const mary = { login: 'mary', on: true, perms: ['A'] }

/** A directory over a service that gives `service.answer` to every request. */
async function answering(t, options, more) {
  const service = await restartable(t, (_request, response) =>
    typeof service.answer === 'function'
      ? service.answer(response)
      : reply(response, 200, service.answer)
  )
  const http = { url: `${service.url}/people/{name}`, map, ...options }
  return { service, ...(await open(t, { http, cache: { ttl: 0 }, ...more })) }
}

t.test('conformance', async (t) => {
  const { url } = await restartable(t, peopleApi(people))
  const attributes = { department: '/department' }
  const http = {
    url: `${url}/people/{name}`,
    map: { ...map, id: '/number', displayName: '/name', groups: '/teams/name', attributes },
    knownUser: 'DTanner',
    aliasUrls: {
      '/id': `${url}/people?number={value}`,
      '/attributes/department': `${url}/people?department={value}`
    }
  }
  await conforms(t, { http, aliases: ['/attributes/department'] }, { lists: false })
})

t.test('faults', async (t) => {
  const server = await restartable(t, peopleApi(users))
  const relay = await relayTo(t, server.port)
  const http = { url: `http://127.0.0.1:${relay.port}/people/{name}`, map }
  await survivesFaults(t, { http }, server, relay)
})

t.test("the manual's examples", async (t) => {
  const api = peopleApi([
    ...users,
    { username: 'ann', id: 17, attributes: { email: 'ann@example.edu' } },
    ...['bo', 'cy'].map((username) => ({ username, attributes: { email: 'desk@example.edu' } }))
  ])
  const keys = new Set()
  const { url } = await restartable(t, (request, response) => {
    keys.add(request.headers['x-api-key'])
    api(request, response)
  })
  const environment = { PEOPLE_URL: url, PEOPLE_KEY: 'key' }
  const plain = await open(t, directoryIn(PAGE, 'http', environment))
  t.strictSame((await plain.findUser('dtanner')).roles, ['ORDERS_READ'])
  t.strictSame([...keys], ['key'])
  const { lookUpTarget } = await open(t, directoryIn(PAGE, 'http-aliases', environment))
  for (const alias of ['17', 'Ann@example.edu']) t.match(await lookUpTarget(alias), { id: '17' })
  t.equal(await lookUpTarget('desk@example.edu'), 'shared')
})

t.test('a name stays in its place', async (t) => {
  const { url, calls } = await restartable(t, (_request, response) => reply(response, 404, {}))
  const inPath = await open(t, { http: { url: `${url}/people/{name}/card?full=1`, map } })
  const inQuery = await open(t, { http: { url: `${url}/people?login={name}&full=1`, map } })
  for (const name of ['.', '..', '../admin', 'a/../b', 'a\\..\\b', '..;', 'a/.', '\ud800']) {
    t.equal(await inPath.lookUp(name), undefined)
  }
  t.strictSame(calls, [], 'a dot segment is never sent')
  for (const [name, escaped] of [
    ['a/b\\c', 'a%2Fb%5Cc'],
    ['a?b#c&full=0', 'a%3Fb%23c%26full%3D0'],
    ['%2e%2e', '%252e%252e'],
    ["a b+'*$&", 'a%20b%2B%27%2A%24%26'],
    ['{name}é', '%7Bname%7D%C3%A9']
  ]) {
    await inPath.lookUp(name)
    await inQuery.lookUp(name)
    t.strictSame(calls.splice(0), [
      `/people/${escaped}/card?full=1`,
      `/people?login=${escaped}&full=1`
    ])
  }
})

t.test('anything unclear is a 503', async (t) => {
  const { service, lookUp } = await answering(t)
  const status = (code, headers) => (response) => response.writeHead(code, headers).end()
  for (const [answer, cause] of [
    [{ ...mary, login: 'root' }, /the answer is about "root"/],
    [{ ...mary, login: undefined }, /no username at \/login/],
    ...[undefined, null, 'false', 'true', 1, 0, [], {}].map((on) => [
      { ...mary, on },
      /no true or false at \/on/
    ]),
    ...[undefined, null, 'A B', {}, [{ name: 'A' }], [null], [''], [['A']]].map((perms) => [
      { ...mary, perms },
      /no list of names at \/perms/
    ]),
    ...[null, [mary], [], 'mary'].map((body) => [body, /without a JSON object/]),
    [(response) => response.end('<html>'), /without JSON/],
    [(response) => response.end(JSON.stringify({ ...mary, perms: ['É'] }), 'latin1'), /UTF-8/],
    [{ ...mary, padding: 'x'.repeat(2 ** 20) }, /over 1048576 bytes/],
    [status(302, { location: '/people/root' }), /302. Redirects are not followed/],
    ...[204, 206, 401, 403, 410, 429, 500].map((code) => [status(code), `answered ${code}`])
  ]) {
    service.answer = answer
    await unavailable(t, () => lookUp('mary'), cause)
  }
  t.strictSame([...new Set(service.calls)], ['/people/mary'])
})

t.test('what disables a user', async (t) => {
  for (const [options, fields, expected] of [
    [{ map: { username: '/login' } }, {}, true],
    [{ map: { username: '/login' } }, { enabled: false }, false],
    [{ enabledValues: ['ACTIVE'] }, { on: 'ACTIVE' }, true],
    [{ enabledValues: ['ACTIVE'] }, { on: 'LOCKED' }, false],
    [{ enabledValues: [false] }, { on: true }, false],
    [{ enabledValues: [false] }, { on: false }, true],
    [{ enabledValues: [false] }, { on: null }, 'SWITCH_ONCE_UNAVAILABLE']
  ]) {
    const { service, lookUp } = await answering(t, options)
    service.answer = { ...mary, ...fields }
    const user = await lookUp('mary').catch((error) => error)
    t.equal(user.enabled ?? user.code, expected, JSON.stringify([options, fields]))
  }
})

t.test('a service that knows users by their id needs no second URL', async (t) => {
  const options = { map: { ...map, id: '/number' } }
  const { service, ...directory } = await answering(t, options, { aliases: ['/id'] })
  service.answer = { ...mary, number: 17 }
  t.equal((await directory.lookUpTarget('17')).username, 'mary')
  t.equal(await directory.lookUp('17'), undefined, 'never as a caller')
  t.equal(directory.findsById, false)
  await unavailable(t, directory.ready, /must answer 404 for an unknown name/)
})

t.test('a wrong URL is told from an unknown user by knownUser', async (t) => {
  const { url } = await restartable(t, peopleApi(users))
  const wrong = { url: `${url}/persons/{name}`, map }
  const proven = await open(t, { http: { ...wrong, knownUser: 'root' } })
  await unavailable(t, () => proven.lookUp('mary'), /404 for knownUser/)
  await unavailable(t, proven.ready, /404 for knownUser/)

  const unproven = await open(t, { http: { ...wrong, map: { username: '/login' } } })
  await Promise.all([unproven.ready(), unproven.ready()])
  t.match(unproven.logged, [{ problem: /without knownUser/ }, { problem: /without map.enabled/ }])
  t.equal(unproven.logged.length, 2, 'each once')

  const byId = await open(t, {
    http: {
      url: `${url}/people/{name}`,
      map: { ...map, id: '/number' },
      knownUser: 'root',
      aliasUrls: { '/id': `${url}/ids/{value}` }
    }
  })
  await unavailable(t, () => byId.lookUpById('mary'), /Check aliasUrls/)
})

t.test('bad options stop start-up and name the key', async (t) => {
  const url = 'https://people.test/{name}'
  const oauth = { tokenUrl: 'https://people.test/token', clientId: 'a', clientSecret: 'b' }
  const withId = { map: { ...map, id: '/number', displayName: '/name' } }
  for (const [options, message] of [
    [{ url: 'http://people.test/{name}' }, /http.url: expected an https: URL/],
    [{ url: 'https://a:hunter2@people.test/{name}' }, /url: may hold no user name/],
    [{ url: 'https://people.test/#{name}' }, /or fragment/],
    ...['people.test/', '{name}.test/', 'people.test/{name}/{id}', 'people.test/{name}/..'].map(
      (rest) => [{ url: `https://${rest}` }, /url: needs {name} once/]
    ),
    [{ oauth: { ...oauth, tokenUrl: 'http://people.test' } }, /oauth.tokenUrl: expected an https/],
    [{ oauth, headers: { Authorization: 'a' } }, /cannot go with oauth/],
    [{ headers: { 'a b': 'c' } }, /not the name of a header/],
    [{ map: { username: '/login' }, enabledValues: [1] }, /needs map.enabled/],
    [{ aliasUrls: { '/attributes/x': url } }, /must be \/id or one of directory.aliases/],
    [{ ...withId, aliasUrls: { '/id': 'https://other.test/{value}' } }, /host and port of url/],
    [{ ...withId, aliasUrls: { '/displayName': 'https://people.test/{value}' } }, /for \/id too/]
  ]) {
    await t.rejects(open(t, { http: { url, map, ...options }, aliases: ['/displayName'] }), message)
  }
})
