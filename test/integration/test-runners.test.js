import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { buildService } from '../helpers/apps.js'
import { example, projectWith } from '../helpers/docs.js'
import { folderWith, repository } from '../helpers/files.js'
import { serve } from '../helpers/http.js'
import { issuer } from '../helpers/people.js'
import { execute } from '../helpers/processes.js'

t.setTimeout(600_000)

const { devDependencies } = JSON.parse(readFileSync(join(repository, 'package.json'), 'utf8'))
const recipe = (name) => example('docs/guides/testing.md', name)
const token = await issuer.token('ci')
const url = await (await buildService(t)).listen()
const ignoring = await serve(t, (_request, response) => response.writeHead(403).end())

// Both runners are large, so they are no dependencies of the package.
const cwd = folderWith({ 'package.json': '{ "type": "module", "private": true }' })
const packages = ['newman@6', `@playwright/test@${devDependencies['playwright-core']}`]
const flags = ['--prefer-offline', '--no-audit', '--no-fund', '--ignore-scripts']
const installed = await execute('npm', ['install', ...flags, ...packages], { cwd })
if (installed.code !== 0) throw new Error(installed.stderr)

const RUNNERS = {
  fetch: (spell, env) =>
    execute(process.execPath, ['example.js'], {
      cwd: projectWith({ 'example.js': spell(recipe('fetch')) }),
      env
    }),
  Playwright(spell, env) {
    writeFileSync(join(cwd, 'fixtures.js'), recipe('playwright-fixture'))
    writeFileSync(join(cwd, 'orders.spec.js'), spell(recipe('playwright-test')))
    return execute(join(cwd, 'node_modules/.bin/playwright'), ['test'], { cwd, env })
  },
  newman(spell, env) {
    const script = (exec) => [{ listen: 'test', script: { exec } }]
    const header = [
      { key: 'Authorization', value: 'Bearer {{token}}' },
      { key: 'X-Switch-User-Once', value: spell('mary') }
    ]
    const item = {
      request: { method: 'GET', url: '{{url}}/orders', header },
      event: script("pm.test('is denied', () => pm.response.to.have.status(403))")
    }
    const collection = { info: { name: 'orders' }, event: script(recipe('postman')), item: [item] }
    writeFileSync(join(cwd, 'orders.json'), JSON.stringify(collection))
    return execute('sh', ['-c', recipe('newman')], { cwd, env })
  }
}

for (const [name, run] of Object.entries(RUNNERS)) {
  t.test(
    `the recipe for ${name} passes only where the switch held`,
    { timeout: 300_000 },
    async (t) => {
      const env = { SWITCH_ONCE_URL: url, SWITCH_ONCE_TOKEN: token }
      t.match(await run(String, env), { code: 0 })
      t.match(await run((text) => text.replaceAll('mary', 'mray'), env), {
        code: 1,
        stdout: /served as mray/
      })
      t.match(await run(String, { ...env, SWITCH_ONCE_URL: ignoring }), {
        code: 1,
        stdout: /served as mary/
      })
      if (name === 'newman') t.match(await run(() => '', env), { code: 1, stdout: /names no user/ })
    }
  )
}
