import { OptionError, type KeyPath } from '../../config/input-error.js'
import { parseTime } from '../../config/time.js'
import { refuseUndefined } from '../../config/validate.js'
import { compileMethods } from '../../routes/methods.js'
import { PathTable } from '../../routes/path-table.js'
import { parsePattern } from '../../routes/pattern.js'
import type { GrantOptions } from '../schema.js'
import { compileSelector, type Selector } from './selector.js'

export interface Grant {
  /** Undefined for the grant that stands in where none is configured. */
  readonly name: string | undefined
  /** The grant's place in the list. */
  readonly rank: number
  readonly callers: Selector
  readonly targets: Selector
  /** Undefined stands for every method. */
  readonly methods: ReadonlySet<string> | undefined
  readonly websockets: boolean
  /** Undefined stands for every path. */
  readonly paths: PathTable<true> | undefined
  /**
   * `from` and `until` are in milliseconds since the epoch, and infinite where they are not set.
   */
  readonly from: number
  readonly until: number
  readonly sameAttributes: readonly string[]
  /** Undefined stands for every role. */
  readonly limitRoles: readonly string[] | undefined
  readonly requireReason: boolean
  readonly noEscalation: boolean
  readonly allowDisabledTargets: boolean
  readonly stepUp: GrantOptions['stepUp']
}

export function compileGrants(
  all: readonly GrantOptions[] | undefined,
  allowDisabledTargets: boolean
): Grant[] {
  // Where no grants are configured, one without conditions stands in.
  const grants: readonly Partial<GrantOptions>[] = all ?? [{}]
  const names = new Set<string | undefined>()
  return grants.map((options, rank) => {
    const { name, stepUp } = options
    const at = ['impersonation', 'grants', rank]
    refuseUndefined(options, at)
    refuseUndefined(stepUp ?? {}, [...at, 'stepUp'])
    const from = parseTime(options.from, [...at, 'from']) ?? -Infinity
    const until = parseTime(options.until, [...at, 'until']) ?? Infinity
    if (until <= from) throw new OptionError([...at, 'until'], 'must be later than from')
    if (names.has(name)) {
      const problem = 'is used twice, and the audit log must tell grants apart'
      throw new OptionError([...at, 'name'], problem)
    }
    names.add(name)
    if (stepUp !== undefined && stepUp.acr === undefined && stepUp.maxAge === undefined) {
      throw new OptionError([...at, 'stepUp'], 'needs acr or maxAge')
    }
    return {
      name,
      rank,
      callers: compileSelector(options.callers),
      targets: compileSelector(options.targets),
      methods: compileMethods(options.methods, [...at, 'methods']),
      websockets: allowsWebSockets(options),
      paths: compilePaths(options.paths, [...at, 'paths']),
      from,
      until,
      sameAttributes: [...(options.sameAttributes ?? [])],
      limitRoles: options.limitRoles && [...options.limitRoles],
      requireReason: options.requireReason ?? false,
      noEscalation: options.noEscalation ?? false,
      allowDisabledTargets: options.allowDisabledTargets ?? allowDisabledTargets,
      stepUp: structuredClone(stepUp)
    }
  })
}

/** A WebSocket begins as a GET and can then carry anything, so `methods` alone rules it out. */
export function allowsWebSockets({ websockets, methods }: Partial<GrantOptions>): boolean {
  return websockets ?? methods === undefined
}

function compilePaths(paths: readonly string[] | undefined, at: KeyPath): Grant['paths'] {
  if (paths === undefined) return undefined
  return new PathTable(paths.map((path, index) => [parsePattern(path, [...at, index]), true]))
}
