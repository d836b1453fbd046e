import t from 'tap'
import { fetchAs } from '../../dist/plugins/testing.js'
import { buildService } from '../helpers/apps.js'
import { standIn } from '../helpers/matrix.js'
import { issuer, users } from '../helpers/people.js'

const token = await issuer.token('ci')
const zoe = { username: 'Zoë, 100%', attributes: { mail: 'zoe@example.edu' } }
const { app, listen, audit } = await buildService(t, {
  directory: { users: [...users, zoe], aliases: ['/attributes/mail'] }
})
app.get('/moved', (_request, reply) => reply.redirect('/me'))
const url = await listen()

t.test('it resolves where the switch held, whatever the status', async (t) => {
  t.equal((await fetchAs('MARY', { token, reason: 'a test' })(`${url}/orders`)).status, 403)
  t.match(JSON.stringify(await audit(1)), 'a test')
  const headers = { authorization: `Bearer ${token}` }
  for (const name of [zoe.username, zoe.attributes.mail]) {
    const response = await fetchAs(name)(new Request(`${url}/me`, { headers }))
    t.same(await response.json(), { user: zoe.username })
  }
})

t.test('a refused switch rejects', async (t) => {
  for (const [user, path, caller] of [
    ['mray', '/orders', token],
    ['gone', '/orders', token],
    ['mary', '/tokens', token],
    ['mary', '/orders', await issuer.token('dtanner')],
    ['mary', '/orders', undefined]
  ]) {
    await t.rejects(
      fetchAs(user, { token: caller })(url + path),
      /not served as \w+: 40[13], refused with SWITCH_ONCE_/
    )
  }
})

t.test('a service that ignores the header, or serves someone else, rejects', async (t) => {
  for (const [served, message] of [
    [undefined, /no X-Switched-User/],
    ['root', /served as root/]
  ]) {
    const service = await standIn(t, () => ({
      status: 403,
      headers: { 'x-switched-user': served }
    }))
    await t.rejects(fetchAs('mary')(service.url), message)
  }
})

t.test('a redirect is returned, and never followed', async (t) => {
  t.equal((await fetchAs('mary', { token })(`${url}/moved`)).status, 302)
  await t.rejects(fetchAs('mary', { token })(`${url}/moved`, { redirect: 'follow' }), /follows no/)
  const follows = (input, { headers }) => fetch(input, { headers })
  await t.rejects(fetchAs('mary', { token, fetch: follows })(`${url}/moved`), /after a redirect/)
})

t.test('a missing name, a second name and a bad token are refused', async (t) => {
  for (const user of [undefined, '', ' ']) t.throws(() => fetchAs(user), /needs the name/)
  t.throws(() => fetchAs('mary', { token: 'Bearer x' }), /the token alone/)
  await t.rejects(fetchAs('mary')(url, { headers: { 'X-Switch-User-Once': 'root' } }), /itself/)
})
