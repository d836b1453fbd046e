import { join } from 'node:path'
import t from 'tap'
import { createTestAuthority } from '../../../dist/plugins/testing.js'
import { folderWith } from '../../helpers/files.js'
import { check, standIn } from '../../helpers/matrix.js'
import { execute, systemProgram } from '../../helpers/processes.js'

const { skip } = systemProgram('curl')
const authority = await createTestAuthority()
const { cert, key } = await authority.client('ci')
const folder = folderWith({ "Jo's a:b/ci.pem": cert, 'ci.key': key, 'ca.pem': authority.ca })
const credential = {
  token: 'the.token',
  cert: join(folder, "Jo's a:b/ci.pem"),
  key: join(folder, 'ci.key'),
  ca: join(folder, 'ca.pem')
}
const tls = {
  ...(await authority.server()),
  ca: authority.ca,
  requestCert: true,
  rejectUnauthorized: false
}
const environment = { KEY: "k'é $(id) %s \\", ID: 'a/b=' }

const paste = (curl, env) =>
  execute('sh', ['-c', curl], { cwd: '/', env: { no_proxy: '*', ...env } })

function essence({ headers, ...rest }) {
  return {
    ...rest,
    headers: Object.fromEntries(
      Object.entries(headers).filter(([name]) => !/^(accept|user-agent|connection)$/.test(name))
    )
  }
}

t.test('a pasted command sends what the matrix sent', { skip }, async (t) => {
  const { url, seen } = await standIn(t, () => ({}), tls)
  for (const request of [
    {
      request: "GET /a/../{user}?q[0]={{x}}&id=${ID}&it='s!",
      headers: { 'x-key': '${KEY}', 'x-empty': '', 'x-text': 'é `id` $HOME "\'' },
      reason: "naïve 'why'"
    },
    { request: 'HEAD /' },
    { request: 'OPTIONS /' },
    { request: 'GET /search', body: { q: 'a\nb' } },
    { request: 'POST /', body: '@/etc/hostname ${KEY}' },
    { request: 'POST /', body: '' },
    { request: 'PUT /', body: '-- 100% \\n\r\n\t\u001b[31m é ${KEY}\n\n' },
    { request: 'PATCH /{user}', body: { name: '{user}' } }
  ]) {
    for (const user of ["o'brien, Zoë", '(anonymous)']) {
      const { cells } = await check(
        `${url}/base`,
        { users: [user], requests: [{ ...request, allow: [] }] },
        { ...credential, environment, sendWrites: true }
      )
      const sent = seen.splice(0).at(-1)
      t.match(
        await paste(cells[0].curl, { ...environment, SWITCH_ONCE_TOKEN: credential.token }),
        { code: 0 },
        cells[0].curl
      )
      t.same(seen.splice(0).map(essence), [essence(sent)])
    }
  }
})

t.test('the command for a cell that was judged by rule asks /can-i again', { skip }, async (t) => {
  const { url, seen } = await standIn(t, () => ({
    body: JSON.stringify({ allowed: true, basis: 'roles', switchAllowed: true, rule: 'r' })
  }))
  const { cells } = await check(
    url,
    { users: ['mary'], requests: [{ request: 'DELETE /a b/${ID}?x=1&y=2', allow: [] }] },
    { environment }
  )
  await paste(cells[0].curl, environment)
  t.same(essence(seen[1]), essence(seen[0]))
  t.equal(new URL(seen[1].url, url).searchParams.get('path'), '/a%20b/a/b=?x=1&y=2')
})

t.test('with the token unset, the command sends nothing', { skip }, async (t) => {
  const { url, seen } = await standIn(t)
  const { cells } = await check(
    url,
    { users: ['mary'], requests: [{ request: 'GET /', allow: [] }] },
    { token: 'the.token' }
  )
  t.match(await paste(cells[0].curl), { stderr: /SWITCH_ONCE_TOKEN/ })
  t.equal(seen.length, 1)
})

t.test(
  'the anonymous column sends no token and no certificate, on connections of its own',
  async (t) => {
    const { url, seen } = await standIn(t, () => ({}), tls)
    const requests = ['GET /1', 'GET /2'].map((request) => ({ request, allow: [] }))
    await check(
      url,
      { users: ['a', '(anonymous)', 'b'], requests },
      { ...credential, concurrency: 1 }
    )
    const named = ['ci', 'Bearer the.token']
    const none = [undefined, undefined]
    t.strictSame(
      seen.map(({ certificate, headers }) => [certificate, headers.authorization]),
      [named, named, none, none, named, named]
    )
  }
)
