// npm run bench [-- throughput memory matrix files]
//   [--rounds 9] [--seconds 2] [--only REGEXP] [--requests 1000000]
import { availableParallelism, cpus } from 'node:os'
import { parseArgs } from 'node:util'
import { systemProgram } from '../test/helpers/processes.js'
import { startUpstream } from './contenders.js'
import { files } from './files.js'
import { matrix } from './matrix.js'
import { memory } from './memory.js'
import { throughput } from './throughput.js'

const PARTS = { throughput, memory, matrix, files }

function refuse(problem) {
  console.error(problem)
  process.exit(2)
}

const text = (value) => ({ type: 'string', default: value })
const {
  values: { only, ...numbers },
  positionals
} = parseArgs({
  allowPositionals: true,
  options: { rounds: text('9'), seconds: text('2'), requests: text('1000000'), only: text('') }
})
const settings = { only: new RegExp(only) }
for (const [name, value] of Object.entries(numbers)) {
  settings[name] = /^[1-9]\d*$/.test(value)
    ? Number(value)
    : refuse(`--${name} must be a whole number above 0.`)
}
const missing = ['wrk', 'haproxy', 'nginx', 'taskset', 'ps'].filter(
  (name) => systemProgram(name).skip
)
if (missing.length > 0 || availableParallelism() < 2) {
  refuse(
    `The benchmark needs Linux and two cores. Missing programs: ${missing.join(', ') || 'none'}.`
  )
}
for (const name of positionals) {
  if (!Object.hasOwn(PARTS, name)) {
    refuse(`There is no part called ${name}. There are: ${Object.keys(PARTS).join(', ')}.`)
  }
}

console.log(`${cpus()[0].model}, ${availableParallelism()} cores, Node ${process.version}`)
const upstream = await startUpstream()
for (const name of positionals.length > 0 ? positionals : Object.keys(PARTS)) {
  await PARTS[name](upstream, settings)
}
// The helper servers are still running, and are stopped on the way out.
process.exit()
