// Prints what failed in tap's output files, then their total. A skipped test counts as failed,
// since CI installs every server.
import { existsSync, readFileSync } from 'node:fs'

let passed = 0
let failed = 0
for (const file of process.argv.slice(2)) {
  const output = existsSync(file) ? readFileSync(file, 'utf8') : ''
  for (const [problem] of output.matchAll(
    /^ *not ok .*(\n +---\n[^]*?\n +\.\.\.$)?|^ *ok .* # (SKIP|TODO).*/gm
  )) {
    console.log(problem.slice(0, 3000))
  }
  const summary = output.match(/^# \{ total: .*/gm)?.at(-1)
  const count = (name) => Number(new RegExp(`${name}: (\\d+)`).exec(summary)?.[1] ?? 0)
  if (summary === undefined) console.log(`${file} has no summary: tap did not finish`)
  passed += count('pass')
  failed += summary === undefined ? 1 : count('fail') + count('skip') + count('todo')
}
console.log(`${passed} passed, ${failed} failed`)
process.exitCode = failed === 0 && passed > 0 ? 0 : 1
