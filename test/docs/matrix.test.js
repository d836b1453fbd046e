import { existsSync, mkdirSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { parse } from 'yaml'
import { runDemo } from '../helpers/demo.js'
import { example, projectWith } from '../helpers/docs.js'
import { command, execute, switchOnce } from '../helpers/processes.js'

const demo = await runDemo(t)
const env = { SWITCH_ONCE_URL: demo.browserUrl, SWITCH_ONCE_TOKEN: demo.token('ci') }
const project = () => projectWith({ 'access.yaml': example('docs/reference/matrix.md', 'access') })

t.test('the first example prints what the page shows', async (t) => {
  t.has(await switchOnce(['matrix', 'access.yaml'], { cwd: project(), env }), {
    code: 0,
    stdout: example('docs/reference/matrix.md', 'output')
  })
})

t.test('the CI jobs pass, and leave the files that they upload', async (t) => {
  const { steps } = parse(example('docs/reference/matrix.md', 'github')).jobs.access
  const { script, artifacts } = parse(example('docs/reference/matrix.md', 'gitlab')).access
  for (const [line, files] of [
    [steps.at(-2).run, [steps.at(-1).with.path]],
    [script.at(-1), [...artifacts.paths, artifacts.reports.junit]]
  ]) {
    const cwd = project()
    mkdirSync(join(cwd, 'node_modules/.bin'))
    symlinkSync(command, join(cwd, 'node_modules/.bin/switch-once'))
    t.match(
      await execute('sh', ['-c', line], { cwd, env: { ...env, npm_config_offline: 'true' } }),
      { code: 0, stdout: /all as expected/ }
    )
    t.same(
      files.filter((file) => !existsSync(join(cwd, file))),
      []
    )
  }
})

t.test('the examples of the testing page run', async (t) => {
  for (const name of ['matrix', 'certificates']) {
    t.has(
      await execute(process.execPath, ['example.js'], {
        cwd: projectWith({ 'example.js': example('docs/guides/testing.md', name) })
      }),
      { code: 0 }
    )
  }
})
