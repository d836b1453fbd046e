import t from 'tap'
import { directoryIn, listAll, open, relayTo, unavailable } from '../../helpers/directories.js'
import { users } from '../../helpers/people.js'
import { ENTERPRISE, scimUser, startScimmy } from '../../helpers/scimmy.js'
import { reply, restartable } from '../../helpers/user-services.js'
import { conforms, people } from '../conformance.js'
import { survivesFaults } from '../faults.js'

t.test('conformance', async (t) => {
  const { options } = await startScimmy(t, people.map(scimUser))
  const map = { attributes: { department: `/${ENTERPRISE}/department` } }
  await conforms(t, { scim: { ...options, map } })
})

t.test('faults', async (t) => {
  const server = await startScimmy(t, users.map(scimUser))
  const relay = await relayTo(t, server.port)
  await survivesFaults(t, { scim: server.optionsAt(relay.port) }, server, relay)
})

t.test("the manual's example, with SCIMMY's own matching", async (t) => {
  const attributes = { email: ['ann@example.edu', 'a@example.edu'], department: 'Physics' }
  const resources = [...users, { username: 'ann', attributes }].map(scimUser)
  const { url, calls } = await startScimmy(t, resources, { isStock: true })
  const environment = {
    SCIM_URL: `${url}/scim/`,
    TOKEN_URL: `${url}/token`,
    CLIENT_SECRET: 'secret'
  }
  const options = directoryIn('docs/reference/api-directories.md', 'scim', environment)
  const directory = await open(t, { ...options, aliases: ['/attributes/email'] })
  t.match(await directory.findUser('DTanner'), { roles: ['ORDERS_READ'], groups: ['staff'] })
  t.strictSame((await directory.lookUpTarget('A@example.edu')).attributes, attributes)
  t.strictSame(await listAll(directory, { q: 'KELLY' }), ['mary'])

  t.equal(await directory.lookUp('x" or username pr or username eq "'), undefined)
  t.match(decodeURIComponent(calls.at(-1)), 'eq "x\\u0022 or username pr or username eq \\u0022"')
})

t.test('a pointer that is undefined keeps its default', async (t) => {
  const { options } = await startScimmy(t, users.map(scimUser))
  const fields = ['username', 'id', 'displayName', 'enabled', 'roles', 'groups']
  const usual = await open(t, { scim: options })
  for (const field of fields) {
    const { lookUp } = await open(t, { scim: { ...options, map: { [field]: undefined } } })
    for (const name of ['gone', 'dtanner']) {
      t.strictSame(await lookUp(name).catch(String), await usual.lookUp(name), `${field}, ${name}`)
    }
  }
})

t.test('a pointer or an alias that finds nothing is logged once', async (t) => {
  const { options } = await startScimmy(t, users.map(scimUser))
  const scim = { ...options, map: { roles: '/rolse/value', groups: '/groups/value' } }
  const { ready, logged } = await open(t, { scim, aliases: ['/attributes/email'] })
  await ready()
  await ready()
  t.strictSame(
    logged.map(({ problem }) => problem),
    [
      'directory.scim does not read /attributes/email',
      'none of the first 5 users has anything at /rolse/value'
    ]
  )
})

t.test('a wrong base URL makes nobody unknown', async (t) => {
  const { options } = await startScimmy(t, [])
  const { lookUp, ready } = await open(t, { scim: { ...options, url: `${options.url}/v2` } })
  await unavailable(t, () => lookUp('mary'), /404. Check url/)
  await unavailable(t, ready, /404. Check url/)
})

t.test('services that stray from the standard', async (t) => {
  let answer
  const { url } = await restartable(t, (request, response) => {
    const startIndex = Number(new URL(request.url, url).searchParams.get('startIndex'))
    reply(response, 200, answer(startIndex))
  })
  const directory = await open(t, { scim: { url }, aliases: ['/id'], cache: { ttl: 0 } })
  const mary = { id: '1', userName: 'mary', active: true }
  const list = (Resources, totalResults = Resources.length) => ({ totalResults, Resources })

  for (const [body, cause] of [
    [{}, /without a SCIM list/],
    [mary, /without a SCIM list/],
    [list([{ ...mary, userName: 'root' }], 500), /does not apply the filter/],
    [list([mary, { ...mary, id: '2' }]), /more than one of that name/],
    [list([{ ...mary, active: undefined }]), /no true or false at \/active/],
    [list([{ ...mary, active: 'False' }]), /no true or false at \/active/],
    [list([{ ...mary, roles: ['ADMIN'] }]), /Check map.roles/],
    [list([{ ...mary, roles: 'ADMIN' }]), /Check map.roles/],
    [list([{ ...mary, groups: [{ value: '7' }] }]), /Check map.groups/]
  ]) {
    answer = () => body
    await unavailable(t, () => directory.lookUp('mary'), cause)
  }

  answer = () => list([{ ID: '1', username: 'mary', Active: false, Roles: [{ Value: 'A' }] }])
  t.match(await directory.lookUp('mary'), { enabled: false, roles: ['A'] }, 'keys in any case')
  t.equal(await directory.lookUp('root'), undefined, 'another user does not count')

  answer = () => list([mary], 2)
  await unavailable(t, () => directory.lookUpById('1'), /only some of the users/)
  await unavailable(t, () => directory.listUsers({ q: 'x' }), /does not give the page after 1/)

  const three = ['a', 'b', 'c'].map((userName) => ({ ...mary, userName }))
  answer = (startIndex) => list(three.slice(startIndex - 1, startIndex), 3)
  const scan = { status: 'any', q: '', after: undefined, skip: 0 }
  const names = []
  for await (const name of directory.layers.stores[0].names(scan)) names.push(name)
  t.strictSame(names, ['a', 'b', 'c'], 'pages that are shorter than was asked')
})
