import { chmodSync, cpSync, mkdirSync, readFileSync, statSync } from 'node:fs'
import { basename, join, posix } from 'node:path'
import { folderWith, repository } from './files.js'
import { execute } from './processes.js'

const linesOf = (name) =>
  readFileSync(join(repository, name), 'utf8')
    .split('\n')
    .filter((line) => !/^(#|$)/.test(line))

function buildContext() {
  const [first, ...kept] = linesOf('.dockerignore')
  if (first !== '*' || !kept.every((line) => /^![\w./-]+$/.test(line))) {
    throw new Error('.dockerignore must be * and then plain exceptions')
  }
  const context = folderWith()
  for (const line of kept) {
    cpSync(join(repository, line.slice(1)), join(context, line.slice(1)), { recursive: true })
  }
  return context
}

/**
 * Carries out the Dockerfile with a folder as each stage's root, and returns the stages. It throws
 * on what it cannot do.
 */
export async function replayDockerfile() {
  const context = buildContext()
  const stages = []
  const instructions = {
    FROM(text) {
      const [image, , name] = text.split(' ')
      stages.push({ image, name, root: folderWith(), env: {} })
      chmodSync(stages.at(-1).root, 0o755)
    },
    WORKDIR(text, stage) {
      stage.cwd = join(stage.root, text)
      mkdirSync(stage.cwd, { recursive: true })
    },
    COPY(text, stage) {
      const [, from, paths] = /^(?:--from=(\w+) )?(.*)/.exec(text)
      const sources = paths.split(' ')
      const target = sources.pop()
      if (posix.isAbsolute(target)) throw new Error(`cannot replay a COPY to ${target}`)
      for (const source of sources.map((path) =>
        join(from ? stages.find(({ name }) => name === from).root : context, path)
      )) {
        const intoFolder = target.endsWith('/') && statSync(source).isFile()
        cpSync(source, join(stage.cwd, target, intoFolder ? basename(source) : ''), {
          recursive: true,
          verbatimSymlinks: true
        })
      }
    },
    async RUN(text, { cwd, env }) {
      // `npm ci` in the checkout has filled the cache. `npm test` has named the checkout as the
      // project.
      const { code, stdout, stderr } = await execute('/bin/sh', ['-c', text], {
        cwd,
        env: { ...env, npm_config_prefer_offline: 'true', npm_config_local_prefix: undefined }
      })
      if (code !== 0) throw new Error(`RUN ${text} failed:\n${stdout}${stderr}`)
    },
    ENV: (text, stage) =>
      Object.assign(stage.env, Object.fromEntries(text.split(' ').map((pair) => pair.split('=')))),
    USER: (text, stage) => {
      stage.user = text.split(':').map(Number)
    },
    EXPOSE: (text, stage) => {
      stage.exposed = text
    },
    HEALTHCHECK: (text, stage) => {
      stage.healthCheck = JSON.parse(text.split(' CMD ')[1])
    },
    ENTRYPOINT: (text, stage) => {
      stage.entrypoint = JSON.parse(text)
    },
    CMD: (text, stage) => {
      stage.command = JSON.parse(text)
    }
  }
  for (const line of linesOf('Dockerfile')) {
    const [, name, text] = /^(\w+) (.*)/.exec(line)
    if (instructions[name] === undefined) throw new Error(`cannot replay ${name}`)
    await instructions[name](text, stages.at(-1))
  }
  return stages
}
