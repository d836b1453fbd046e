import { readFile } from 'node:fs/promises'
import { basePath, type Client, type ClientOptions } from '../client/client.js'
import { InputError } from '../config/input-error.js'
import { isKeyMaterial } from '../config/pem.js'
import { assertDistinct, saveAllowLists, writeOutput } from '../matrix/output.js'
import { readPlan, withPeople, type PlanOptions } from '../matrix/file/plan.js'
import { uncoveredInDocument } from '../matrix/openapi/coverage.js'
import { recordingOf } from '../matrix/recording.js'
import { exitCodeOf, reportOf, type MatrixReport } from '../matrix/run/results.js'
import { curlTargetOf } from '../matrix/run/curl.js'
import { gridOf } from '../matrix/reports/grid.js'
import { htmlOf } from '../matrix/reports/html.js'
import { junitOf } from '../matrix/reports/junit.js'
import { progressOn } from '../matrix/reports/progress.js'
import { textOf } from '../matrix/reports/text.js'
import { runPlan, type RunOptions } from '../matrix/run/send.js'
import { printable } from '../support/escape.js'
import { tokenFromEnvironment, withClient, type ClientFlags } from './connection.js'

// The width of the grid where the output is not a terminal.
const LOG_COLUMNS = 120

const FORMATS = {
  json: (report: MatrixReport) => `${JSON.stringify(report, null, 2)}\n`,
  junit: junitOf,
  html: htmlOf
}

type Format = keyof typeof FORMATS
type ReportFiles = Readonly<Partial<Record<Format, string>>>

interface CheckOptions
  extends
    ClientOptions,
    PlanOptions,
    ReportFiles,
    Pick<RunOptions, 'concurrency' | 'rate' | 'onProgress'> {
  readonly sendWrites?: boolean
  readonly record?: boolean
  /** The path or URL of an OpenAPI document, each of whose operations needs a request. */
  readonly openapi?: string
}

export type MatrixFlags = ClientFlags & CheckOptions & { readonly failuresOnly?: boolean }

/** `switch-once matrix`: prints the results, writes the reports, and returns the exit code. */
export async function runMatrix(file: string, flags: MatrixFlags): Promise<number> {
  const options = {
    ...flags,
    token: tokenFromEnvironment(),
    passphrase: process.env.SWITCH_ONCE_PASSPHRASE,
    environment: process.env,
    onProgress: progressOn(process.stderr)
  }
  const { report, notes } = await withClient(flags, (client) => checkFile(file, client, options))
  for (const warning of report.warnings) console.error(`warning: ${printable(warning)}`)
  const { stdout } = process
  const grid = gridOf(report, {
    columns: stdout.columns || LOG_COLUMNS,
    colour: stdout.isTTY && stdout.hasColors()
  })
  const sections = [
    flags.failuresOnly === true ? '' : grid,
    notes.map(printable).join('\n'),
    textOf(report)
  ]
  console.log(sections.filter((section) => section !== '').join('\n\n'))
  await writeReports(report, flags)
  return exitCodeOf(report)
}

/**
 * Runs a file against a service. With `record`, the report is of the file as it has been rewritten.
 */
export async function checkFile(
  file: string,
  client: Client,
  options: CheckOptions
): Promise<{ report: MatrixReport; notes: readonly string[] }> {
  const { url, token, cert, key, ca, record = false, sendWrites = false } = options
  if (record && options.as !== undefined) {
    throw new InputError('--record needs the answers of all users, so it cannot go with --as')
  }
  if ([cert, key, ca].some((value) => isKeyMaterial(value ?? ''))) {
    throw new InputError('--cert, --key and --ca take files here, since reports name them')
  }
  const inputs = options.openapi === undefined ? [file] : [file, options.openapi]
  await assertDistinct([...inputs, ...outputsOf(options).map(([, output]) => output)])

  const plan = readPlan(file, options)
  const original = record ? await readFile(file) : undefined
  const coverage =
    options.openapi === undefined
      ? undefined
      : await uncoveredInDocument(options.openapi, options)(plan.file, basePath(url))
  const run = await runPlan(plan, client, {
    ...options,
    base: basePath(url),
    token,
    sendWrites
  })
  const recording = original && recordingOf(run.plan, run.answers)
  let judged = run.plan
  if (original !== undefined && recording !== undefined) {
    await saveAllowLists(file, original, recording.lists)
    judged = withPeople(readPlan(file, options), run.plan.people)
  }
  const warnings = [...run.warnings, ...(coverage?.warnings ?? [])]
  return {
    report: reportOf(judged, run.answers, curlTargetOf(options), { ...coverage, warnings }),
    notes: recording?.notes ?? []
  }
}

async function writeReports(report: MatrixReport, files: ReportFiles): Promise<void> {
  for (const [format, file] of outputsOf(files)) {
    await writeOutput(file, FORMATS[format](report), { overwrite: true })
  }
}

function outputsOf(files: ReportFiles): (readonly [Format, string])[] {
  const formats = Object.keys(FORMATS) as Format[]
  return formats.flatMap((format) =>
    files[format] === undefined ? [] : [[format, files[format]] as const]
  )
}
