import { join } from 'node:path'
import t from 'tap'
import { projectWith } from '../helpers/docs.js'
import { execute } from '../helpers/processes.js'

const service = `
import { register } from 'node:module'
register('./trace.js', import.meta.url)
const { default: Fastify } = await import('fastify')
const { default: switchOnce } = await import('fastify-switch-once')
const app = Fastify()
await app.register(switchOnce, {
  authenticate: { custom: () => 'root' },
  directory: { users: [{ username: 'root', roles: ['ESAPIS_IMPERSONATE'] }, { username: 'mary' }] }
})
app.get('/', async () => '')
await app.inject({ url: '/', headers: { 'x-switch-user-once': 'mary' } })
`
const trace = `
import { writeSync } from 'node:fs'
export function load(url, context, next) {
  writeSync(2, url + '\\n')
  return next(url, context)
}`

t.test('a service that uses the plugin', async (t) => {
  const { code, stdout, stderr } = await execute(process.execPath, [
    join(projectWith({ 'service.js': service, 'trace.js': trace }), 'service.js')
  ])
  t.equal(code, 0, 'is not kept running by it')
  const loaded = stderr.split('\n')
  t.ok(loaded.some((url) => url.endsWith('/decision/decide.js')))
  const unwanted =
    /\/dist\/(bin|(plugins|src)\/(gateway|console|endpoints|matrix|commands|client|demo|testing))\/|\/node_modules\/(undici|pg|ldapts|commander|prom-client|@apidevtools|@peculiar)\//
  t.strictSame(
    loaded.filter((url) => unwanted.test(url)),
    [],
    'loads nothing of the gateway, the console, the command line or unused directories'
  )
  t.strictSame(
    stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line).event),
    ['switch.granted', 'switch.finished'],
    'audits to standard output by default'
  )
})
