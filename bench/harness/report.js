import { workloads } from '../workloads/index.js'
import { compare } from './compare.js'
import { FLOOR, OTHER_BUILD, OURS, peerNames, serverNames } from './contenders.js'
import { figure, table, verdict } from './tools.js'

/** Results by workload name, as a row for each measure, in the workloads' order. */
export const rowsOf = (results) => workloads.filter(({ name }) => name in results).flatMap((workload) => {
  const { samples, ...rest } = results[workload.name]
  return Object.entries(workload.measures).map(([key, measure], index) => ({
    id: `${workload.name} ${key}`,
    isFirst: index === 0,
    workload,
    measure,
    ...rest,
    ...compare(measure, workload.baseline, samples[key])
  }))
})

// Rounded against this server, so that no ratio reads better than it is.
export function times (ratio, round = Math.floor) {
  const digits = ratio < 10 ? 2 : ratio < 100 ? 1 : 0
  return `${figure(round(ratio * 10 ** digits) / 10 ** digits, digits)}×`
}

/** The least and the most of the rounds' own ratios. */
export const rangeOf = ({ range: [least, most] }) => least === most ? 'once' : `${figure(least)} to ${figure(most)}`

/** Whether each of two servers won some of the rounds. */
export const isLevel = ({ range: [least, most] }) => least < 1 && most > 1

function withRange (comparison, { baseline }) {
  if (!comparison) return ''
  const ratio = times(comparison.ratio, baseline ? Math.ceil : Math.floor)
  // Bold marks a clear difference from a peer. A baseline is this server itself.
  return `${baseline || isLevel(comparison) ? ratio : `**${ratio}**`} (${rangeOf(comparison)})`
}

function targetOf ({ target }) {
  if (!target) return ''
  if ('atMost' in target) return `at most ${figure(target.atMost)}`
  if ('atLeast' in target) return `at least ${figure(target.atLeast)}`
  if (target.within) return `at most ${target.within}×`
  if (target.lead < 1) return `level (${target.lead}×)`
  return (target.lead === 1 ? 'ahead' : `${target.lead}×`) + (target.aim ? `; aim ${target.aim}×` : '')
}

const valueOf = (name) => ({ values }) => values.has(name) ? figure(values.get(name)) : ''
const rivalOf = (row) => row.rival ? `${valueOf(row.rival)(row)} (${serverNames[row.rival] ?? row.rival})` : ''

/** A Markdown table from `{ heading: (row) => cell }`. A column with no cells is left out. */
function tableOf (rows, columns) {
  const filled = Object.entries(columns).filter(([, cell]) => rows.some((row) => cell(row) !== ''))
  return table(filled.map(([heading]) => heading), rows.map((row) => filled.map(([, cell]) => cell(row))))
}

const title = ({ workload, isFirst }) => isFirst ? workload.title : ''
const unit = ({ measure }) => measure.unit

/** The columns that say what was measured. A unit that all the rows have goes in the heading. */
function work (rows) {
  const units = new Set(rows.map(unit))
  return units.size === 1 ? { [`Work, in ${unit(rows[0])}`]: title } : { Work: title, Measure: unit }
}

/** This server beside the best peer, the floor or its baseline, and then any further columns. */
export const figuresTable = (rows, further) => tableOf(rows, {
  ...work(rows),
  'This server': valueOf(OURS),
  'Best peer': (row) => row.workload.baseline ? '' : rivalOf(row),
  Floor: valueOf(FLOOR),
  'Times better': ({ lead, workload }) => workload.baseline ? '' : withRange(lead, workload),
  Against: (row) => row.workload.baseline ? rivalOf(row) : '',
  'Times as much': ({ lead, workload }) => workload.baseline ? withRange(lead, workload) : '',
  ...further
})

const hasPeers = ({ values }) => [...values.keys()].some((name) => name in peerNames)

const peersTable = (rows) => tableOf(rows.filter(hasPeers), {
  Workload: ({ workload, isFirst }) => isFirst ? `\`${workload.name}\`` : '',
  Measure: unit,
  Rounds: ({ rounds }) => rounds,
  ...Object.fromEntries(Object.entries(peerNames).map(([name, heading]) => [heading, valueOf(name)]))
})

/** The peers that `figuresTable` leaves out, by each workload's first measure. */
export function otherPeersTable (rows) {
  const others = (row) => Object.keys(peerNames)
    .filter((name) => row.values.has(name) && name !== row.rival)
    .map((name) => `${peerNames[name]} ${valueOf(name)(row)}`)
    .join('; ')
  return tableOf(rows.filter((row) => row.isFirst && others(row) !== ''), {
    Work: title,
    'Other peers': others
  })
}

export const saturationNotes = (rows) => rows
  .filter(({ isFirst, unsaturated }) => isFirst && unsaturated.length > 0)
  .map(({ workload, unsaturated }) => `In "${workload.title}", these had under 90% of a core, and can do more than `
    + `is shown: ${unsaturated.map((name) => serverNames[name] ?? name).join(', ')}.`)

/** What a run prints: the figures, with the other build's, the targets and whether they are met. */
export const report = (rows) => [
  figuresTable(rows, {
    'Other build': valueOf(OTHER_BUILD),
    'Times better than it': ({ change }) => withRange(change, {}),
    Target: ({ measure }) => targetOf(measure),
    Result: ({ met }) => verdict(met)
  }),
  ...rows.some(hasPeers) ? [peersTable(rows)] : [],
  ...saturationNotes(rows)
].join('\n\n')
