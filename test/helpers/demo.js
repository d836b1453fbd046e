import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { startDemo } from '../../dist/plugins/demo/demo.js'
import { folderWith } from './files.js'

/**
 * The demo in this process. `api` replaces the sample API (a Fastify instance, as from
 * `buildOrdersApi`).
 */
export async function runDemo(t, api) {
  const demo = await startDemo(folderWith(), 0, api)
  t.teardown(demo.close)
  const file = (name) => join(demo.folder, name)
  const token = (name) => readFileSync(file(`${name}.token`), 'utf8')
  return {
    ...demo,
    file,
    token,
    loginUrl: (name) => `${demo.browserUrl}/login?token=${token(name)}`
  }
}
