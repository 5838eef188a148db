import { workloads } from '../workloads/index.js'
import { FLOOR, OURS } from '../workloads/rig.js'
import { compare } from './compare.js'
import { figure, table, verdict } from './tools.js'

export const serverNames = {
  [OURS]: 'This server',
  mercurius: 'Mercurius',
  yoga: 'Yoga',
  apollo: 'Apollo',
  'graphql-ws': 'graphql-ws',
  'graphql-sse': 'graphql-sse',
  [FLOOR]: 'Floor'
}

/** Results by workload name, as rows in the workloads' order. */
export const rowsOf = (results) => workloads
  .filter(({ name }) => name in results)
  .map((workload) => ({ workload, ...results[workload.name], ...compare(workload, results[workload.name].samples) }))

// Rounded towards the miss, so that no ratio reads as its target while it misses it.
export function times (ratio, round = Math.floor) {
  const digits = ratio < 10 ? 2 : 1
  return `${(round(ratio * 10 ** digits) / 10 ** digits).toFixed(digits)}×`
}

function targetOf ({ target, unit }) {
  if (!target) return 'none'
  if (target.atMost) return `at most ${target.atMost} ${unit}`
  if (target.within) return `at most ${target.within}×`
  if (target.lead < 1) return `level (${target.lead}×)`
  return (target.lead === 1 ? 'ahead' : `${target.lead}×`) + (target.aim ? `; aim ${target.aim}×` : '')
}

const cell = (value) => value === undefined ? '' : figure(value)

function ratioOf ({ ratio, range, workload }) {
  if (ratio === undefined) return ''
  const spread = range[0] === range[1] ? '' : ` (${range.map(figure).join(' to ')})`
  return `**${times(ratio, workload.baseline ? Math.ceil : Math.floor)}**${spread}`
}

/** The results as Markdown. */
export function report (rows) {
  const isAlone = ({ workload }) => workload.servers.length === 1
  const compared = rows.filter((row) => !isAlone(row))
  const alone = rows.filter(isAlone)
  const columns = Object.keys(serverNames).filter((name) => name !== OURS && name !== FLOOR && compared.some(({ values }) => values.has(name)))
  const start = ({ workload, values }) => [workload.title, workload.unit, cell(values.get(OURS))]
  const rival = (row) => row.rival ? `${cell(row.values.get(row.rival))} (${serverNames[row.rival] ?? row.rival})` : ''
  const end = (row) => [ratioOf(row), targetOf(row.workload), verdict(row.met)]

  return [
    compared.length > 0 && table(
      ['Work', 'Measure', 'This server', 'Best peer', 'Floor', 'Times better', 'Target', 'Result'],
      compared.map((row) => [...start(row), rival(row), cell(row.values.get(FLOOR)), ...end(row)])
    ),
    alone.length > 0 && 'This server against itself:',
    alone.length > 0 && table(
      ['Work', 'Measure', 'This server', 'Against', 'Times as much', 'Target', 'Result'],
      alone.map((row) => [...start(row), rival(row), ...end(row)])
    ),
    columns.length > 0 && 'Every peer:',
    columns.length > 0 && table(
      ['Work', 'Name', 'Rounds', ...columns.map((name) => serverNames[name])],
      compared.map(({ workload, rounds, values }) => [workload.title, `\`${workload.name}\``, rounds, ...columns.map((name) => cell(values.get(name)))])
    ),
    ...rows.filter((row) => row.unsaturated.length > 0).map(({ workload, unsaturated }) =>
      `In "${workload.title}", these had under 90% of a core, and can do more than is shown: ${unsaturated.map((name) => serverNames[name]).join(', ')}.`),
    ...settings(rows)
  ].filter(Boolean).join('\n\n')
}

// Rows may come from several runs, and none may stand under another's hardware or versions.
function settings (rows) {
  const distinct = [...new Set(rows.map((row) => row.setting))]
  const namesOf = (setting) => rows.filter((row) => row.setting === setting).map(({ workload }) => `\`${workload.name}\``).join(', ')
  return distinct.map((setting) => `${distinct.length === 1 ? 'Measured' : `${namesOf(setting)}: measured`} on ${setting}.`)
}
