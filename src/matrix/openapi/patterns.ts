import { createContext, Script } from 'node:vm'
import { types, type SetToken, type Tokens } from 'ret'
// The package's entry point has no such export that an ES module can see.
import { tokenizer } from 'ret/dist/tokenizer.js'

// A document's pattern may take for ever on a short text, and only a script can be stopped.
const MATCH_TIMEOUT_MS = 1000
const MATCH = new Script('pattern.test(text)')
const MAX_LENGTH = 10_000
const PREFERRED = '1aA-_. '

let context: object | undefined
const tooSlow = new Set<string>()

/** Whether the text fits. A pattern that JavaScript cannot read rules nothing out. */
export function matchesPattern(source: string, text: string): boolean {
  const pattern = compile(source, 'u') ?? compile(source, '')
  if (pattern === undefined) return true
  if (tooSlow.has(source)) return false
  context ??= createContext({})
  Object.assign(context, { pattern, text })
  try {
    return MATCH.runInContext(context, { timeout: MATCH_TIMEOUT_MS }) === true
  } catch {
    tooSlow.add(source)
    return false
  }
}

/** A short text that is likely to fit, in which repeats are stretched to reach `minLength`. */
export function textMatching(source: string, minLength: number): string | undefined {
  let missing = 0

  function write(token: Tokens): string {
    switch (token.type) {
      case types.ROOT:
      case types.GROUP: {
        if ('followedBy' in token || 'notFollowedBy' in token) return ''
        return (token.stack ?? token.options?.[0] ?? []).map(write).join('')
      }
      case types.REPETITION: {
        const once = write(token.value)
        const extra = Math.min(token.max - token.min, Math.ceil(missing / (once.length || 1)))
        missing = Math.max(0, missing - extra * once.length)
        if (once.length * (token.min + extra) > MAX_LENGTH) throw new RangeError('too long')
        return once.repeat(token.min + extra)
      }
      case types.SET:
        return [...PREFERRED].find((text) => holds(token, text.charCodeAt(0))) ?? firstOf(token)
      case types.CHAR:
        return String.fromCharCode(token.value)
      default:
        return ''
    }
  }

  try {
    // The parser does not know Unicode classes, so one of their members stands for each.
    const root = tokenizer(
      source
        .replace(/\\p\{Lu\}/g, 'A')
        .replace(/\\p\{L\w*\}/g, 'a')
        .replace(/\\p\{N\w*\}/g, '1')
    )
    missing = Math.max(0, minLength - write(root).length)
    return write(root)
  } catch {
    return undefined
  }
}

function compile(source: string, flags: string): RegExp | undefined {
  try {
    return new RegExp(source, flags)
  } catch {
    return undefined
  }
}

function holds(token: SetToken, code: number): boolean {
  if (token.type === types.CHAR) return token.value === code
  if (token.type === types.RANGE) return token.from <= code && code <= token.to
  return token.set.some((member) => holds(member, code)) !== token.not
}

function firstOf(token: SetToken | undefined): string {
  if (token === undefined) return ''
  if (token.type === types.SET) return firstOf(token.set[0])
  return String.fromCharCode(token.type === types.CHAR ? token.value : token.from)
}
