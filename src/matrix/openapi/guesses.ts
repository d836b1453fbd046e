import { isVariableName } from '../file/variables.js'

// These say nothing of what they identify, unlike `orderId` or `org`.
const GENERIC =
  /^_?(id|ids|[gu]uid|[osu]id|pk|key|name|slug|code|number|no|num|ref|reference|identifier|handle|token|hash|index|type|kind|status|state|value|version|path|param|\W*|\w)\d*$/i

/** A value under `defaults`, where it can be corrected once for all requests. */
export interface Guess {
  readonly name: string
  value: string
  /** What has been asked of it. */
  readonly wants: Wanted[]
  /** The operations that use it. */
  readonly uses: Set<string>
}

export interface Wanted {
  /** The parameter's name in the document. */
  readonly parameter: string
  /** The path up to the parameter, or all of it for one that is elsewhere. */
  readonly path: string
  readonly value: string
  /** Whether the document gives this value. */
  readonly isExample?: boolean
  /** Whether another value for the same thing would do here too. */
  fits(this: void, value: string): boolean
}

/** The variables of a draft: one for each distinct thing. */
export class Guesses {
  /** By name, with no case or punctuation, since `orderId` and `order_id` are one thing. */
  readonly #byKey = new Map<string, Guess>()

  get all(): Guess[] {
    return [...this.#byKey.values()]
  }

  /** The name of the variable for a value that `operation` needs. */
  nameFor(wanted: Wanted, operation: string): string {
    const stem = stemOf(wanted)
    for (let count = 1; ; count++) {
      const name = count === 1 ? stem : `${stem}_${count}`
      const key = name.replace(/[_-]/g, '').toLowerCase()
      const guess = this.#byKey.get(key) ?? {
        name,
        value: wanted.value,
        wants: [],
        uses: new Set()
      }
      if (improves(wanted, guess)) guess.value = wanted.value
      if (guess.value !== wanted.value && !wanted.fits(guess.value)) continue
      guess.wants.push(wanted)
      this.#byKey.set(key, guess)
      guess.uses.add(operation)
      return guess.name
    }
  }
}

/** An example replaces a made-up value, if it suits every use so far. */
function improves({ value, isExample }: Wanted, { wants }: Guess): boolean {
  return isExample === true && wants.every((want) => want.isExample !== true && want.fits(value))
}

/** `/orders/{id}` gives `order_id`, and `/orders/{id}/items/{id}` then `order_item_id`. */
function stemOf({ parameter, path }: Wanted): string {
  const words = GENERIC.test(parameter) ? [...collectionsIn(path), parameter] : [parameter]
  const plain = [...new Set(words)]
    .join('_')
    .replace(/[^\w-]+/g, '_')
    .replace(/(?<=.)_+$/, '')
  return isVariableName(plain) ? plain : `the_${plain}`
}

/** The last segment of plain text, after that of the nearest parameter before it. */
function collectionsIn(path: string): string[] {
  const runs = path.split(/\{[^{}]*\}/).flatMap((run) => {
    const segments = run.split('/').filter((segment) => /\w/.test(segment))
    // In `/orders/by-id/{id}`, the last segment does not name the thing.
    const named = segments.filter(
      (segment) => !/^(by[-_A-Z].*|id|get|view|details?)$/.test(segment)
    )
    return named.slice(-1)
  })
  return runs.slice(-2).map(singular)
}

function singular(word: string): string {
  return word.replace(/ies$/, 'y').replace(/(?<=ss|x|[^a]ch|sh|us)es$|(?<![su])s$/, '')
}
