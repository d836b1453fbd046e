import { readFile } from 'node:fs/promises'
import { basePath, type Client, type ClientOptions } from '../client/client.js'
import { InputError } from '../config/input-error.js'
import { isPemText } from '../config/text-file.js'
import { assertDistinct, saveAllowLists, writeOutput } from '../matrix/output.js'
import { readPlan, type PlanOptions } from '../matrix/file/plan.js'
import { recordingOf } from '../matrix/recording.js'
import { reportOf, type MatrixReport } from '../matrix/run/results.js'
import { htmlOf } from '../matrix/reports/html.js'
import { junitOf } from '../matrix/reports/junit.js'
import { runPlan, type RunOptions } from '../matrix/run/send.js'

const FORMATS = {
  json: (report: MatrixReport) => `${JSON.stringify(report, null, 2)}\n`,
  junit: junitOf,
  html: htmlOf
}

type Format = keyof typeof FORMATS
type ReportFiles = Readonly<Partial<Record<Format, string>>>

export interface CommandOptions
  extends ClientOptions, PlanOptions, ReportFiles, Pick<RunOptions, 'concurrency' | 'onProgress'> {
  readonly sendWrites?: boolean
  readonly record?: boolean
}

/** Runs a file against a service. With `record`, the report is of the file as it has been rewritten. */
export async function checkFile(
  file: string,
  client: Client,
  options: CommandOptions
): Promise<{ report: MatrixReport; notes: readonly string[] }> {
  const { url, token, cert, key, ca, record = false, sendWrites = false } = options
  if (record && options.as !== undefined)
    throw new InputError('--record needs the answers of all users, so it cannot go with --as')
  if ([cert, key, ca].some((value) => isPemText(value ?? '')))
    throw new InputError('--cert, --key and --ca take files here, since reports name them')
  await assertDistinct([file, ...outputsOf(options).map(([, output]) => output)])

  let plan = readPlan(file, options)
  const original = record ? await readFile(file) : undefined
  const answers = await runPlan(plan, client, {
    ...options,
    base: basePath(url),
    token,
    sendWrites
  })
  const recording = original && recordingOf(plan, answers)
  if (original !== undefined && recording !== undefined) {
    await saveAllowLists(file, original, recording.lists)
    plan = readPlan(file, options)
  }
  return {
    report: reportOf(plan, answers, { url, cert, key, ca, hasToken: token !== undefined }),
    notes: recording?.notes ?? []
  }
}

export async function writeReports(report: MatrixReport, files: ReportFiles): Promise<void> {
  for (const [format, file] of outputsOf(files))
    await writeOutput(file, FORMATS[format](report), { overwrite: true })
}

function outputsOf(files: ReportFiles): (readonly [Format, string])[] {
  const formats = Object.keys(FORMATS) as Format[]
  return formats.flatMap((format) =>
    files[format] === undefined ? [] : [[format, files[format]] as const]
  )
}
