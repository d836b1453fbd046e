// An ESLint rule that keeps imports between folders pointing one way, so that they form no cycle.
import { dirname, relative, resolve, sep } from 'node:path'
import { fileURLToPath } from 'node:url'

const ROOT = fileURLToPath(new URL('..', import.meta.url))

/** Each imports only from those after it. A subfolder counts as part of its folder. */
export const LAYERS = [
  'bin',
  // The package's entry points.
  'plugins',
  'plugins/demo',
  'plugins/gateway',
  'plugins/endpoints',
  'plugins/console',
  'plugins/switch',
  'src/gateway',
  'src/commands',
  'src/matrix',
  'src/client',
  'src/testing',
  'src/management',
  'src/browser',
  'src/decision',
  'src/policy',
  'src/authentication',
  'src/directory',
  'src/audit',
  'src/routes',
  'src/identity',
  'src/config',
  'src/support'
]

// @fastify/proxy-addr only parses addresses, and does not depend on Fastify.
const FASTIFY = /^(fastify|fastify-plugin|@fastify\/(?!proxy-addr$).*)$/

function layerOf(file) {
  return relative(ROOT, dirname(file)).split(sep).slice(0, 2).join('/')
}

function problemWith(file, specifier) {
  const from = layerOf(file)
  if (!specifier.startsWith('.')) {
    const isFastifyInRules = from.startsWith('src') && FASTIFY.test(specifier)
    return isFastifyInRules ? 'src/ holds the rules, and imports no Fastify.' : undefined
  }
  const to = layerOf(resolve(dirname(file), specifier))
  const unlisted = [from, to].find((layer) => !LAYERS.includes(layer))
  if (unlisted !== undefined) return `${unlisted}/ has no place in scripts/lint-layers.js.`
  if (LAYERS.indexOf(to) < LAYERS.indexOf(from)) return `${from}/ may not import from ${to}/.`
  return undefined
}

export default {
  meta: { type: 'problem', schema: [] },
  create(context) {
    function check({ source }) {
      if (typeof source?.value !== 'string') return
      const message = problemWith(context.filename, source.value)
      if (message !== undefined) context.report({ node: source, message })
    }
    return {
      ImportDeclaration: check,
      ImportExpression: check,
      ExportAllDeclaration: check,
      ExportNamedDeclaration: check,
      TSImportType: check
    }
  }
}
