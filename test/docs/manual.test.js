import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { dirname, join, relative } from 'node:path'
import Ajv from 'ajv'
import t from 'tap'
import { parse } from 'yaml'
import { GatewaySchema } from '../../dist/src/gateway/schema.js'
import { MatrixFileSchema } from '../../dist/src/matrix/file/schema.js'
import { repository } from '../helpers/files.js'
import { execute, switchOnce } from '../helpers/processes.js'

const read = (file) => readFileSync(join(repository, file), 'utf8')
const filesIn = (folder, ending) =>
  readdirSync(join(repository, folder), { recursive: true })
    .filter((name) => name.endsWith(ending))
    .map((name) => join(folder, name))
const pages = ['README.md', ...filesIn('docs', '.md')]
const manual = pages.map(read).join('\n')
const captures = (text, pattern) => [...text.matchAll(pattern)].map((match) => match[1])

function keysOf(schema) {
  const children = [
    schema.properties,
    schema.patternProperties,
    schema.anyOf,
    schema.items && [schema.items]
  ].flatMap((group) => Object.values(group ?? {}))
  return [...Object.keys(schema.properties ?? {}), ...children.flatMap(keysOf)]
}

async function flagsOf(command) {
  const [options, commands = ''] = (await switchOnce([...command, '--help'])).stdout.split(
    '\nCommands:'
  )
  const inner = captures(commands, /^ {2}(?!help)([\w-]+)/gm).map((name) =>
    flagsOf([...command, name])
  )
  return [...captures(options, /^ {2}(--[\w-]+)/gm), ...(await Promise.all(inner)).flat()]
}

t.test('the manual has every option, flag and error code', async (t) => {
  const keys = [GatewaySchema, MatrixFileSchema].flatMap(keysOf)
  const flags = await flagsOf([])
  const codes = captures(read('src/support/errors.ts'), /^ {2}([A-Z_]+): \d{3}/gm)
  t.ok(
    keys.includes('keyCooldown') && flags.includes('--send-writes') && codes.includes('BAD_PATH')
  )
  t.strictSame(
    keys.filter((key) => !new RegExp(`[\`.{,] ?${key}[\`.:(, ]`).test(manual)),
    []
  )
  t.strictSame(
    flags.filter((flag) => !manual.includes(flag)),
    []
  )
  t.strictSame(
    captures(read('docs/reference/errors.md'), /^\| \d{3} \| `(\w+)`/gm).sort(),
    codes.sort()
  )
})

t.test('every link leads somewhere, and the index leads to every page', async (t) => {
  const anchors = (page) =>
    captures(read(page), /^#+ (.*)/gm).map((title) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-')
    )
  const linking = [...pages, 'CONTRIBUTING.md', 'SECURITY.md', 'examples/README.md']
  const broken = linking.flatMap((page) =>
    captures(read(page), /\]\((?!https?:)([^)]+)\)/g)
      .filter((link) => {
        const [file, anchor] = link.split('#')
        const target = file === '' ? page : join(dirname(page), file)
        return (
          !existsSync(join(repository, target)) ||
          (anchor !== undefined && !anchors(target).includes(anchor))
        )
      })
      .map((link) => `${page}: ${link}`)
  )
  t.strictSame(broken, [])
  const index = 'docs/README.md'
  t.match(read('README.md'), `(${index})`)
  t.strictSame(
    filesIn('docs', '.md').filter(
      (page) => page !== index && !read(index).includes(`(${relative('docs', page)})`)
    ),
    []
  )
})

t.test("the JSON Schemas are up to date, and accept the demo's files", async (t) => {
  t.match(await execute(process.execPath, [join(repository, 'scripts/schemas.js'), '--check']), {
    code: 0
  })
  for (const [name, file] of [
    ['gateway', 'gateway'],
    ['users', 'users'],
    ['matrix', 'access']
  ]) {
    const accepts = new Ajv({ allowUnionTypes: true }).compile(
      JSON.parse(read(`config/schemas/${name}.json`))
    )
    const content = parse(read(`config/demo/${file}.yaml`))
    t.ok(accepts(content), JSON.stringify(accepts.errors))
    t.notOk(accepts({ ...content, misspelt: true }))
  }
})
