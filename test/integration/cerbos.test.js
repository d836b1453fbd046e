import { join } from 'node:path'
import t from 'tap'
import { example } from '../helpers/docs.js'
import { folderWith } from '../helpers/files.js'
import { freePort, send } from '../helpers/http.js'
import { documented, serviceUnder } from '../helpers/policy-services.js'
import { start, systemProgram } from '../helpers/processes.js'
import { until } from '../helpers/wait.js'

const cerbos = systemProgram('cerbos')

async function startCerbos(t) {
  const folder = folderWith({
    'policies/user.yaml': example('docs/reference/policy-services.md', 'cerbos-policy')
  })
  const address = `127.0.0.1:${await freePort()}`
  const settings = [
    `server.httpListenAddr=${address}`,
    `server.grpcListenAddr=127.0.0.1:${await freePort()}`,
    'storage.driver=disk',
    `storage.disk.directory=${join(folder, 'policies')}`,
    'telemetry.disabled=true'
  ]
  const options = { cwd: folder, env: { CERBOS_NO_TELEMETRY: '1' }, detached: true }
  const server = start(
    t,
    cerbos.path,
    ['server', ...settings.map((setting) => `--set=${setting}`)],
    options
  )
  await until(
    async () => (await send(`http://${address}`, '/_cerbos/health')).status === 200,
    60_000
  )
  return { ...server, url: `http://${address}` }
}

t.test("the manual's options and policy, against Cerbos", { skip: cerbos.skip }, async (t) => {
  const server = await startCerbos(t)
  const { authzen } = documented('authzen').impersonation.policyService
  const { ask, audit } = await serviceUnder(t, { authzen: { ...authzen, url: server.url } })
  const outcome = async (...request) => (await ask(...request)).outcome

  const { attributes } = (await ask('/reports')).json
  t.match(attributes['cerbos.response'].results, [
    { meta: { actions: { impersonate: { matchedPolicy: 'resource.user.vdefault' } } } }
  ])
  t.match(await audit(2), [
    { event: 'switch.granted', attributes },
    { event: 'switch.finished', attributes }
  ])

  t.equal(await outcome('/me', { target: 'root' }), 'NOT_PERMITTED', 'a target who is not staff')
  t.equal(await outcome('/me', { method: 'POST' }), 'NOT_PERMITTED', 'a write')
  t.equal(await outcome('/me?_method=DELETE'), 'NOT_PERMITTED', 'a write by override')
  t.equal(
    await outcome('/me', { method: 'POST', claims: { acr: 'mfa' } }),
    200,
    'a write after MFA'
  )
  for (const path of [
    '/payroll',
    '/PAYROLL/',
    '/%70ayroll',
    '/%2570ayroll',
    '//payroll',
    '/;x/payroll',
    '//host/payroll'
  ]) {
    t.equal(await outcome(path), 'NOT_PERMITTED', path)
  }
  t.equal(await outcome('/me/../payroll'), 'BAD_PATH')
  t.equal(
    await outcome('/people/Jos%C3%A9%40example.edu'),
    200,
    'an escaped path that is allowed however it is read'
  )
  t.match((await ask('/_switch-once/can-i?path=/payroll')).json, {
    allowed: true,
    switchAllowed: false
  })

  const withoutRoles = await serviceUnder(t, { authzen: { url: server.url } })
  t.equal(
    (await withoutRoles.ask()).outcome,
    'NOT_PERMITTED',
    'Cerbos finds no roles without rolesProperty'
  )

  server.kill('SIGTERM')
  await server.exited
  t.equal(await outcome('/me'), 'UNAVAILABLE', 'once Cerbos has stopped')
  t.equal(await outcome('/me', { target: null }), 200, 'other requests go on')
})
