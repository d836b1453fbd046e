import { Type, type Static } from '@sinclair/typebox'
import type { OptionWarning } from '../config/input-error.js'
import { Methods, Section, Text } from '../config/types.js'
import { SwitchOnceError } from '../support/errors.js'
import { AccessSchema, compileAccess, NO_RULE, type Access } from './access.js'
import { compileMethods } from './methods.js'
import { AMBIGUOUS, PathTable } from './path-table.js'
import { parsePattern, patternCovers, type PathPattern } from './pattern.js'
import { badPath, readingsOf } from './readings.js'

/** The prefix of our own endpoints. */
export const ENDPOINTS = '/_switch-once'

// Each method costs a search of every reading, before the caller has been authenticated.
const MAX_METHODS = 3

/** One of the plugin's `routes`. */
export const AccessRuleSchema = Section({
  /** A pattern, such as `/orders`, `/orders/:id` or `/orders/*`. The first rule to match wins. */
  path: Text,
  /** The methods that the rule is for. `GET` covers `HEAD`. Default: all. */
  methods: Type.Optional(Methods),
  ...AccessSchema.properties
})

/** One of the gateway's `routes`. */
export const RuleSchema = Section({
  ...AccessRuleSchema.properties,
  /** Where these requests go. Default: the gateway's `upstream`. */
  upstream: Type.Optional(Text)
})

type RuleOptions = Static<typeof RuleSchema>

export interface Rule extends Access {
  readonly upstream?: string | undefined
}

interface CompiledRule extends Rule {
  readonly pattern: PathPattern
  readonly methods: ReadonlySet<string> | undefined
}

/** The `routes` option, compiled. */
export interface Rules {
  /**
   * The rule for each method, in their order, and `NO_RULE` itself where none matches. Throws
   * BAD_PATH, or BAD_REQUEST for too many methods.
   */
  match(methods: readonly string[], path: string): readonly Rule[]
  warnings(): OptionWarning[]
}

/** The gateway's rules. */
export function compileRules(options: readonly RuleOptions[] = [{ path: '/*' }]): Rules {
  // No spelling of our own prefix is passed on, because the upstream may run the plugin and have
  // endpoints of its own there.
  const reserved: CompiledRule = {
    ...NO_RULE,
    pattern: parsePattern(`${ENDPOINTS}/*`, []),
    methods: undefined
  }
  return rulesOf(options.map(compileRule), [reserved])
}

/** The plugin's rules. They reserve no path, since its endpoints may be anywhere or nowhere. */
export function compileAccessRules(options: readonly Static<typeof AccessRuleSchema>[]): Rules {
  return rulesOf(options.map(compileRule), [])
}

function rulesOf(rules: readonly CompiledRule[], reserved: readonly CompiledRule[]): Rules {
  const table = new PathTable([...reserved, ...rules].map((rule) => [rule.pattern, rule] as const))
  return {
    match: (methods, path) => matchRules(table, methods, path),
    warnings: () => shadowWarnings(rules, reserved)
  }
}

function compileRule(options: RuleOptions, index: number): CompiledRule {
  const at = ['routes', index]
  const methodNames = options.methods?.join(',') ?? 'ANY'
  return {
    ...compileAccess(options, `${methodNames} ${options.path}`, at),
    upstream: options.upstream,
    pattern: parsePattern(options.path, [...at, 'path']),
    methods: compileMethods(options.methods, [...at, 'methods'])
  }
}

function matchRules(
  table: PathTable<CompiledRule>,
  methods: readonly string[],
  path: string
): Rule[] {
  if (methods.length > MAX_METHODS) {
    throw new SwitchOnceError(
      'BAD_REQUEST',
      'The request overrides its method several times. Name one method.'
    )
  }
  const readings = readingsOf(path)
  return methods.map((method) => {
    const rule = table.find(readings, (candidate) => candidate.methods?.has(method) ?? true)
    if (rule === AMBIGUOUS) throw badPath('can be read in ways that fall under different rules')
    return rule ?? NO_RULE
  })
}

function shadowWarnings(
  rules: readonly CompiledRule[],
  reserved: readonly CompiledRule[]
): OptionWarning[] {
  const warnings: OptionWarning[] = []
  for (const [index, rule] of rules.entries()) {
    if (isShadowed(rule, [...reserved, ...rules.slice(0, index)])) {
      const problem = 'is unreachable: earlier rules match every request that it does'
      warnings.push({ path: ['routes', index], problem })
    }
  }
  return warnings
}

function isShadowed(rule: CompiledRule, earlier: readonly CompiledRule[]): boolean {
  const wider = earlier.filter(({ pattern }) => patternCovers(pattern, rule.pattern))
  if (wider.some(({ methods }) => methods === undefined)) return true
  if (rule.methods === undefined) return false
  return [...rule.methods].every((method) => wider.some(({ methods }) => methods?.has(method)))
}
