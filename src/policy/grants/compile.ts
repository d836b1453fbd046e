import { OptionError } from '../../config/input-error.js'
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
  readonly rank: number
  readonly callers: Selector
  readonly targets: Selector
  readonly methods: ReadonlySet<string> | undefined
  readonly paths: PathTable<true> | undefined
  readonly from: number
  readonly until: number
  readonly requireReason: boolean
  readonly noEscalation: boolean
  readonly allowDisabledTargets: boolean
  readonly stepUp: GrantOptions['stepUp']
}

export function compileGrants(
  all: readonly GrantOptions[] | undefined,
  allowDisabledTargets: boolean
): Grant[] {
  const names = new Set<string | undefined>()
  const grants: readonly Partial<GrantOptions>[] = all ?? [{}]
  return grants.map((options, rank) => {
    const at = ['impersonation', 'grants', rank]
    refuseUndefined(options, at)
    refuseUndefined(options.stepUp ?? {}, [...at, 'stepUp'])
    const from = parseTime(options.from, [...at, 'from']) ?? -Infinity
    const until = parseTime(options.until, [...at, 'until']) ?? Infinity
    if (until <= from) throw new OptionError([...at, 'until'], 'must be later than from')
    if (names.has(options.name))
      throw new OptionError(
        [...at, 'name'],
        'is used twice, and the audit log must tell grants apart'
      )
    if (
      options.stepUp !== undefined &&
      (options.stepUp.acr ?? options.stepUp.maxAge) === undefined
    ) {
      throw new OptionError([...at, 'stepUp'], 'needs acr or maxAge')
    }
    names.add(options.name)
    return {
      name: options.name,
      rank,
      callers: compileSelector(options.callers),
      targets: compileSelector(options.targets),
      methods: compileMethods(options.methods, [...at, 'methods']),
      paths:
        options.paths &&
        new PathTable(
          options.paths.map((path, index) => [parsePattern(path, [...at, 'paths', index]), true])
        ),
      from,
      until,
      requireReason: options.requireReason ?? false,
      noEscalation: options.noEscalation ?? false,
      allowDisabledTargets: options.allowDisabledTargets ?? allowDisabledTargets,
      stepUp: structuredClone(options.stepUp)
    }
  })
}
