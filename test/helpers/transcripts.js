import { example } from './docs.js'

/** The commands of a `console` example, each with the output that the page shows for it. */
export function transcript(page, name) {
  return example(page, name)
    .split(/^\$ switch-once /m)
    .slice(1)
    .map((part) => {
      const [line, ...output] = part.split('\n')
      return { args: line.split(' '), stdout: output.join('\n') }
    })
}
