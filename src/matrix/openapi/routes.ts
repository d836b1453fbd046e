import { ENDPOINTS } from '../../routes/rules.js'
import type { MatrixFile, RequestEntry } from '../file/schema.js'
import { mapMarked, shown } from '../file/secrets.js'
import { skippedIn } from '../file/skip.js'
import { fill } from '../file/variables.js'
import type { FindUncovered } from '../run/results.js'
import { PathTemplate, segmentsOf, shapeOf, UNKNOWN } from './path-template.js'

/** In `skip`, in place of a method. */
const ALL_METHODS = 'ALL'

/** Something that a service answers: an operation of its document, or a route of its app. */
export interface Route {
  readonly method: string
  /** Its whole path under each of its servers, with parameters as `{id}`. */
  readonly paths: readonly [string, ...string[]]
  /** Its path under none of them, by which `skip` may name it too. */
  readonly shortPath?: string
  /** The patterns of those parameters that do not take every value. */
  readonly patterns?: ReadonlyMap<string, string>
  /** The headers that select it among the routes of its path. */
  readonly headers?: Readonly<Record<string, string>>
  /** Its paths are in lower case, and so is a request's before they are compared. */
  readonly ignoresCase?: boolean
}

export interface Comparison<T extends Route> {
  /** The routes that no request reaches and `skip` does not list. */
  readonly missing: readonly T[]
  /** Whether any request reaches a route. */
  readonly isRelated: boolean
  readonly warnings: readonly string[]
}

interface Candidate<T extends Route = Route> {
  readonly route: T
  readonly path: string
  readonly template: PathTemplate
}

/** Compares an access file with the routes of an app. */
export function uncoveredInRoutes(listRoutes: () => readonly Route[]): FindUncovered {
  return (file, base) => {
    const { missing, warnings } = compareRoutes(listRoutes(), file, base)
    return { uncovered: missing.map((route) => labelOf(route, base)), warnings }
  }
}

/** Finds the routes that an access file leaves out. `base` goes before each request's path. */
export function compareRoutes<T extends Route>(
  all: readonly T[],
  file: MatrixFile,
  base: string
): Comparison<T> {
  const routes = all.filter(({ paths }) => !`${paths[0]}/`.includes(`${ENDPOINTS}/`))
  const candidates = routes.flatMap((route) =>
    route.paths.map((path) => ({ route, path, template: new PathTemplate(path, route.patterns) }))
  )
  const reached = new Set<Route>()
  const warnings = new Set<string>()
  for (const [index, entry] of file.requests.entries()) {
    const [method, template] = splitLine(entry.request)
    const ofMethod = candidates.filter(({ route }) => route.method === method)
    for (const path of pathsOf(template, entry, index, file)) {
      const served = servedBy(ofMethod, base + path, { ...file.headers, ...entry.headers })
      for (const route of served) reached.add(route)
      if (served.length > 1) {
        const labels = served.map((route) => labelOf(route, base)).join(' and ')
        warnings.add(`${labels} cannot be told apart, so one request counts for them all`)
      }
    }
  }

  const skipped = new Set<Route>()
  for (const { request } of skippedIn(file)) {
    const named = routes.filter((route) => isNamedBy(request, route, base))
    for (const route of named) skipped.add(route)
    if (named.every((route) => reached.has(route))) {
      const problem = named.length === 0 ? 'names no operation' : 'has a request'
      warnings.add(`skip: ${shown(request)} ${problem}. Remove it`)
    }
  }
  const missing = routes.filter((route) => !reached.has(route) && !skipped.has(route))
  return { missing, isRelated: reached.size > 0, warnings: [...warnings] }
}

/** A route as the file would write it. */
export function labelOf({ method, paths, headers = {} }: Route, base: string): string {
  const path = paths.find((one) => one.startsWith(`${base}/`))?.slice(base.length) ?? paths[0]
  const selectors = Object.entries(headers).map(([name, value]) => ` (${name}: ${value})`)
  return `${method} ${path}${selectors.join('')}`
}

function splitLine(line: string): [method: string, path: string] {
  const space = line.indexOf(' ')
  return [line.slice(0, space).toUpperCase(), line.slice(space).trim()]
}

/** Every path that a request is sent to, since a variable's value may decide its route. */
function pathsOf(template: string, entry: RequestEntry, index: number, file: MatrixFile): string[] {
  const names = (entry.setup ?? []).flatMap(({ capture = {} }) => Object.keys(capture))
  const captured = new Map(
    names.flatMap((name) => [name, `owner.${name}`].map((key) => [key, UNKNOWN] as const))
  )
  const encode = (value: string): string => value.replace(/[%/?#]/g, encodeURIComponent)
  const key = ['requests', index, 'request']
  const users = file.users.length > 0 ? file.users : [UNKNOWN]
  const paths = (entry.owners ?? [undefined]).flatMap((owner) =>
    users.map((user) => fill(template, { file, user, owner, captured }, key, encode))
  )
  return [...new Set(paths)].map((path) => mapMarked(path, String, () => UNKNOWN))
}

/** The routes that a router would choose: plain text goes before a parameter. */
function servedBy(
  candidates: readonly Candidate[],
  path: string,
  headers: Readonly<Record<string, string>>
): Route[] {
  const parts = segmentsOf(path)
  const lowerParts = parts.map((part) => part.toLowerCase())
  const fitting = candidates
    .filter(({ route, template }) => template.matches(route.ignoresCase ? lowerParts : parts))
    .sort((one, other) => one.template.compare(other.template))
  const [first] = fitting
  // A route for every path hands its requests on, so one request says nothing of the others.
  if (first === undefined || shapeOf(first.path) === '/*') return []
  const best = fitting.filter(({ template }) => template.compare(first.template) === 0)
  const endsInSlash = (text: string): boolean => /^[^?#]*\/([?#]|$)/.test(text)
  const exact = best.filter((candidate) => endsInSlash(candidate.path) === endsInSlash(path))
  const routes = [...new Set((exact.length > 0 ? exact : best).map(({ route }) => route))]

  const sent = new Map(Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value]))
  const selectors = routes.flatMap((route) => Object.keys(route.headers ?? {}))
  return routes.filter((route) =>
    selectors.every((name) => route.headers?.[name] === sent.get(name))
  )
}

/** Only the route's own path names it, or a stale `/orders/export` would skip `/orders/{id}`. */
function isNamedBy(line: string, route: Route, base: string): boolean {
  const [method, path] = splitLine(line)
  if (method !== route.method && method !== ALL_METHODS) return false
  const shapes = [path, base + path].map((one) =>
    shapeOf(route.ignoresCase ? one.toLowerCase() : one)
  )
  const paths = [...route.paths, route.shortPath ?? route.paths[0]]
  return paths.some((one) => shapes.includes(shapeOf(one)))
}
