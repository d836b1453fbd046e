import { cpSync, existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { join, relative } from 'node:path'
import t from 'tap'
import ts from 'typescript'
import { example } from '../helpers/docs.js'
import { folderWith, readAudit, repository } from '../helpers/files.js'
import { send, serve } from '../helpers/http.js'
import { as, issuer } from '../helpers/people.js'
import { execute, start, systemProgram } from '../helpers/processes.js'
import { bothLoaders, jestSpec, nestStarter, service } from './package-consumers.js'

t.setTimeout(900_000)

const { devDependencies } = JSON.parse(readFileSync(join(repository, 'package.json'), 'utf8'))
const nodeTypes = `@types/node@${devDependencies['@types/node']}`

async function succeed(cwd, file, ...args) {
  const { code, stdout, stderr } = await execute(file, args, { cwd })
  if (code !== 0) throw new Error(`${file} ${args.join(' ')} failed:\n${stdout}${stderr}`)
  return stdout
}

/** Packing builds, so it happens in a copy, where it cannot disturb the other tests. */
function copyOfSource() {
  const folder = folderWith()
  cpSync(repository, folder, {
    recursive: true,
    filter: (file) =>
      !/^(node_modules|dist|\.git|\.tap|\.demo|\.ci|coverage)$/.test(relative(repository, file))
  })
  return folder
}

async function pack() {
  const folder = copyOfSource()
  symlinkSync(join(repository, 'node_modules'), join(folder, 'node_modules'))
  mkdirSync(join(folder, 'dist/src'), { recursive: true })
  writeFileSync(join(folder, 'dist/src/stale.js'), '')
  const output = await succeed(folder, 'npm', 'pack', '--silent')
  return join(folder, output.trim().split('\n').at(-1))
}

const tarball = await pack()

const sources = {
  'npm pack': () => tarball,
  async 'a git URL'() {
    const folder = copyOfSource()
    const git = (...args) =>
      succeed(
        folder,
        'git',
        '-c',
        'user.name=Test',
        '-c',
        'user.email=test@example.test',
        '-c',
        'commit.gpgsign=false',
        ...args
      )
    await git('init')
    await git('add', '.')
    await git('commit', '-m', 'All')
    return `git+file://${folder}`
  }
}

const install = (project, ...packages) =>
  succeed(project, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', ...packages)

/** Compiles with the TypeScript that is installed in `folder`. */
const compile = (project, folder, flags) =>
  succeed(
    project,
    process.execPath,
    join(folder, 'node_modules/typescript/bin/tsc'),
    ...flags.split(' ')
  )

for (const [name, source] of Object.entries(sources)) {
  t.test(
    `installed from ${name}`,
    { skip: systemProgram('git').skip, timeout: 450_000 },
    async (t) => {
      const upstream = await serve(t, (request, response) =>
        response.end(request.headers['x-auth-user'])
      )
      const project = folderWith({
        'package.json': '{ "type": "module", "private": true }',
        'consumer.ts': service,
        'users.yaml': example('README.md', 'users'),
        'gateway.json': JSON.stringify({
          listen: { port: 0 },
          authenticate: { jwt: [issuer.jwt] },
          directory: { file: 'users.yaml' },
          audit: { file: 'gateway.log' },
          upstream
        })
      })
      await install(project, await source(), 'fastify', nodeTypes)

      await compile(project, repository, '--strict --module nodenext --types node consumer.ts')
      t.equal(
        await succeed(project, process.execPath, 'consumer.js'),
        '["dtanner","root"]\n',
        'a TypeScript service compiles, and switches'
      )

      const command = join(project, 'node_modules/.bin/switch-once')
      const [, url] = await start(t, command, ['serve', '--config', 'gateway.json'], {
        cwd: project
      }).said(/listening on (http:[\d./:]+)/)
      t.equal(
        (await send(url, '/orders', { headers: await as('root', 'dtanner') })).text,
        'dtanner',
        'so does the command'
      )
      t.match(readAudit(join(project, 'gateway.log'))[0], {
        event: 'switch.granted',
        caller: 'root',
        target: 'dtanner'
      })
      t.equal(
        (await send(url, '/_switch-once/console')).status,
        200,
        "the console's files are in the package"
      )
      t.ok(
        await start(t, command, ['demo', '--port', '0'], { cwd: project }).said(/curl/),
        "and the demo's"
      )
    }
  )
}

/** What an editor shows for an option of the plugin, given the keys that lead to it. */
function documentationOf(entry, path) {
  const program = ts.createProgram([entry], { module: ts.ModuleKind.NodeNext, types: [] })
  const checker = program.getTypeChecker()
  const exported = checker.getExportsOfModule(
    checker.getSymbolAtLocation(program.getSourceFile(entry))
  )
  let symbol = exported.find(({ name }) => name === 'SwitchOnceOptions')
  let type = checker.getDeclaredTypeOfSymbol(symbol)
  for (const name of path) {
    symbol = type.getProperty(name)
    type = checker.getTypeOfSymbol(symbol).getNonNullableType()
  }
  return ts.displayPartsToString(symbol.getDocumentationComment(checker))
}

t.test(
  "installed in a CommonJS project, with NestJS's starter",
  { timeout: 600_000 },
  async (t) => {
    const jest = { ...nestStarter.jest, ...JSON.parse(example('docs/guides/testing.md', 'jest')) }
    const project = folderWith({
      'package.json': JSON.stringify({ private: true, jest }),
      'tsconfig.json': JSON.stringify({ compilerOptions: nestStarter.compilerOptions }),
      'src/app.ts': example('docs/guides/nestjs.md', 'app'),
      'src/app.spec.ts': jestSpec,
      'service/service.ts': service,
      'users.yaml': example('README.md', 'users')
    })
    await install(project, tarball, nodeTypes, ...nestStarter.packages)
    const node = (...args) => succeed(project, process.execPath, ...args)
    const dist = join(project, 'node_modules/fastify-switch-once/dist')

    t.notOk(existsSync(join(dist, 'src/stale.js')), 'a stale file in dist/ is not packed')
    for (const path of [['hook'], ['toUser']]) {
      t.match(
        documentationOf(join(dist, 'plugins/index.d.cts'), path),
        /\w/,
        `${path.join('.')} keeps its TSDoc`
      )
    }
    t.equal(await node('-e', bothLoaders), 'true,true,true\n', 'require and import share one copy')

    // The project has TypeScript 5, and the repository has 6. Fastify's own types need either
    // esModuleInterop or skipLibCheck.
    const compilers = [
      [5, project, { module: 'commonjs', skipLibCheck: true }],
      [5, project, { module: 'commonjs', moduleResolution: 'node10', esModuleInterop: true }],
      [6, repository, { module: 'commonjs', skipLibCheck: true }],
      [6, repository, { module: 'node16' }]
    ]
    for (const [version, folder, options] of compilers) {
      const compilerOptions = { strict: true, target: 'ES2022', types: ['node'], ...options }
      writeFileSync(join(project, 'service/tsconfig.json'), JSON.stringify({ compilerOptions }))
      await compile(project, folder, '-p service')
      t.equal(
        await node('service/service.js'),
        '["dtanner","root"]\n',
        `TypeScript ${version} with ${JSON.stringify(options)}`
      )
    }

    const report = await node(
      'node_modules/jest/bin/jest.js',
      '--json',
      '--cacheDirectory',
      join(project, 'cache')
    )
    t.has(
      JSON.parse(report),
      { success: true, numPassedTests: 10 },
      'all three entries work under Jest'
    )
  }
)
