import type { KeyPath, OptionWarning } from '../../config/input-error.js'
import { isIncluded, needsMembership } from '../file/audience.js'
import { warningsAbout } from '../file/checks.js'
import { allMarkers, type Plan } from '../file/plan.js'
import { UNDECIDED, type MatrixFile } from '../file/schema.js'
import type { CellRun } from './cell.js'

/** What let a run prove less than its file seems to. */
export function warningsOf(run: CellRun): string[] {
  const { plan } = run
  const warnings = [
    ...warningsAbout(plan.file),
    ...unshownMarkers(run),
    ...dottedFields(run),
    ...blindComparisons(run),
    ...emptySelectors(plan),
    ...unconfirmedLogins(run)
  ]
  return warnings.map(plan.describe)
}

/** Each `(role NAME)` and `(group NAME)` in the file, with the first place that has it. */
export function membershipSelectors(file: MatrixFile): Map<string, KeyPath> {
  const selectors = new Map<string, KeyPath>()
  function add(audience: readonly string[], key: KeyPath): void {
    for (const name of audience) {
      if (!selectors.has(name) && needsMembership(name, file.users)) selectors.set(name, key)
    }
  }
  file.private?.forEach(({ visibleTo }, index) => add(visibleTo, ['private', index, 'visibleTo']))
  for (const [index, entry] of file.requests.entries()) {
    const key = ['requests', index]
    if (entry.allow !== UNDECIDED) add(entry.allow, [...key, 'allow'])
    entry.private?.forEach(({ visibleTo }, at) =>
      add(visibleTo, [...key, 'private', at, 'visibleTo'])
    )
  }
  return selectors
}

function unshownMarkers({ plan, shownMarkers }: CellRun): OptionWarning[] {
  const unshown = allMarkers(plan).filter(
    ({ label, visibleTo }) => visibleTo.length > 0 && !shownMarkers.has(label)
  )
  const distinct = new Map(unshown.map((marker) => [marker.label, marker]))
  return [...distinct.values()].map(({ key, kind, owner }) => ({
    path: key,
    problem:
      `nobody was shown ${owner === undefined ? 'this' : `${owner}'s`} ${kind} in this run, ` +
      'so it proves nothing. Check its spelling, and that some request returns it'
  }))
}

/** A key may hold a dot, but a path was more likely meant, and that would never be found. */
function dottedFields({ plan, shownMarkers }: CellRun): OptionWarning[] {
  const dotted = allMarkers(plan).filter(
    ({ kind, value, label }) => kind === 'field' && value.includes('.') && !shownMarkers.has(label)
  )
  const distinct = new Map(dotted.map(({ label, key }) => [label, key]))
  return [...distinct.values()].map((key) => ({
    path: [...key, 'field'],
    problem: 'is looked for as one key, dots included. For a nested key, give only its last part'
  }))
}

function blindComparisons({ idleWrites }: CellRun): OptionWarning[] {
  return [...idleWrites].map((index) => ({
    path: ['requests', index, 'unchanged'],
    problem:
      'the object already had the values in the body, so a denied write could happen unseen. ' +
      'Put {user} in a value, or make a fresh object with setup'
  }))
}

function emptySelectors({ file, people }: Plan): OptionWarning[] {
  const isEmpty = (name: string): boolean =>
    file.users.every((user) => isIncluded([name], user, undefined, people) === false)
  return [...membershipSelectors(file)]
    .filter(([name]) => isEmpty(name))
    .map(([name, path]) => ({ path, problem: `${name} is none of the users. Check its spelling` }))
}

function unconfirmedLogins({ logins }: CellRun): OptionWarning[] {
  return [...logins]
    .filter(([, { holder }]) => holder === 'unknown')
    .map(([user]) => ({
      path: ['logins', user],
      problem: '/whoami did not confirm whose token it is'
    }))
}
