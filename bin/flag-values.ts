import { InvalidArgumentError } from 'commander'

// Commander calls these to read the value of a flag.

export function seconds(text: string): number {
  const value = Number(text)
  if (value >= 0.001 && value <= 86_400) return value
  throw new InvalidArgumentError('Expected a number from 0.001 to 86400.')
}

export function wholeNumber(least: number, most: number): (text: string) => number {
  return (text) => {
    const value = Number(text)
    if (/^\d+$/.test(text) && value >= least && value <= most) return value
    throw new InvalidArgumentError(`Expected a whole number from ${least} to ${most}.`)
  }
}

/** For a flag that may be given more than once. */
export function repeatable(value: string, earlier: string[] = []): string[] {
  return [...earlier, value]
}

/** Other commands' `--json` takes no file, so one that does could easily swallow the next flag. */
export function reportFile(text: string): string {
  if (text === '' || text.startsWith('-')) {
    throw new InvalidArgumentError('Expected a file to write.')
  }
  return text
}
