import { METHODS } from 'node:http'
import type { FastifyInstance } from 'fastify'
import { OptionError } from '../src/config/input-error.js'
import type { Route } from '../src/matrix/openapi/routes.js'
import { ENDPOINTS } from '../src/routes/rules.js'
import { parseObject } from '../src/support/json.js'

// In `printRoutes`, a node has the tree's branches and a part of a path. Each of its routes has a
// method and any constraints, and the second and later ones have lines of their own.
const NODE = /^(?<indent>[│ ]*)[├└]── (?<rest>.*)$/
const ROUTE = / \([A-Z-]+\)(?: (?<constraints>\{.*\}))?$/
const AUTOMATIC_HEAD = '"headRouteOnSendHandler()"'
// A name, and a regular expression that ends where the segment does or the next parameter is near.
const PARAMETER = /::|:([^(./:-]*)(?:\((.*?)\)(?=[^()]*$|[^():]*:))?/g
const CONSTRAINT_HEADERS = new Map([['version', 'accept-version']])

interface Listed {
  /** The nodes from the root of the tree to the route. */
  readonly nodes: readonly string[]
  readonly constraints: Record<string, unknown>
}

/**
 * Every route of an app but the automatic ones. They are read from Fastify's own listing, since
 * `onRoute` misses those that were added earlier or in another scope.
 */
export function listRoutes(given: object): Route[] {
  if (!('printRoutes' in given)) throw unknownRoutes('this is not a Fastify instance')
  const app = given as FastifyInstance
  if (app.hasDecorator('express')) throw unknownRoutes('Fastify does not list those of Express')
  const { caseSensitive, routerOptions } = app.initialConfig
  const ignoresCase = caseSensitive === false || routerOptions?.caseSensitive === false

  const routes = METHODS.flatMap((method) => {
    const listing = app.printRoutes({ method, includeMeta: ['onSend'] })
    const found = parseListing(listing).map((listed) => routeOf(app, method, listed))
    // Fastify adds `/prefix/` beside `/prefix`, for one handler.
    const keys = new Set(found.map(({ paths, headers }) => JSON.stringify([paths[0], headers])))
    return found.filter(
      ({ paths: [path], headers }) =>
        !path.endsWith('/') || !keys.has(JSON.stringify([path.slice(0, -1), headers]))
    )
  })
  if (routes.every(({ paths }) => paths[0].includes(ENDPOINTS))) {
    throw unknownRoutes('Fastify lists none. In NestJS, call app.init() first')
  }
  return routes.map((route) => ({ ...route, ignoresCase }))
}

function parseListing(listing: string): Listed[] {
  const routes: Listed[] = []
  const nodes: string[] = []
  for (const line of listing.split('\n')) {
    if (line === '' || line === '(empty tree)') continue
    if (/^[│ ]*• /.test(line)) {
      if (line.includes(AUTOMATIC_HEAD)) routes.pop()
      continue
    }
    const { indent, rest } = NODE.exec(line)?.groups ?? {}
    const route = ROUTE.exec(line)
    if (indent !== undefined && rest !== undefined) {
      const text = rest.replace(ROUTE, '').replace('(empty root node)', '')
      // Each level of the tree is four characters wide.
      nodes.splice(indent.length / 4, Infinity, text)
    } else if (route === null) {
      throw unknownRoutes("Fastify's listing has a form that this version cannot read")
    }
    if (route === null) continue
    const constraints = parseObject(route.groups?.constraints ?? '{}') ?? {}
    routes.push({ nodes: [...nodes], constraints })
  }
  return routes
}

function routeOf(app: FastifyInstance, method: string, { nodes, constraints }: Listed): Route {
  const patterns = new Map<string, string>()
  function braced(match: string, name?: string, pattern?: string): string {
    if (name === undefined) return ':'
    if (pattern !== undefined) patterns.set(name, `^(?:${pattern})$`)
    return name === '' ? match : `{${name}}`
  }
  // A literal colon is listed as a parameter is, so Fastify is asked which one it has.
  const literal = nodes.join('').replaceAll(':', '::')
  const isLiteral = app.hasRoute({ method, url: literal })
  const parts = nodes.map((node) => {
    if (isLiteral || !node.startsWith(':')) return node
    // Routes that share a parameter may each have a name of their own for it.
    const [first = node] = node.split('|:')
    return first.replace(PARAMETER, braced)
  })
  const path = parts.join('')
  const headers = Object.entries(constraints).map(
    ([name, value]) => [CONSTRAINT_HEADERS.get(name) ?? name, String(value)] as const
  )
  return {
    method,
    paths: [path === '*' ? '/*' : path],
    patterns,
    headers: Object.fromEntries(headers)
  }
}

function unknownRoutes(cause: string): OptionError {
  return new OptionError(['complete'], `the app's routes cannot be known: ${cause}`)
}
