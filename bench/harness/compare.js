import { FLOOR, OURS } from '../workloads/rig.js'
import { median } from './tools.js'

/** The ratio is the median of each round's own, against the baseline or else the peer with the best median. */
export function compare ({ higherIsBetter, baseline, target, summarise = median }, samples) {
  const values = new Map(Object.entries(samples).map(([name, rounds]) => [name, summarise(rounds)]))
  const [rival] = [...values.keys()]
    .filter((name) => name !== OURS && name !== FLOOR)
    .sort((a, b) => (values.get(a) - values.get(b)) * (higherIsBetter ? -1 : 1))
  const figures = { values, rival, rounds: Object.values(samples)[0].length }
  if (!values.has(OURS)) return figures
  if (target?.atMost) return { ...figures, met: values.get(OURS) <= target.atMost }
  if (!rival) return figures

  const ratios = samples[OURS].map((ours, round) => {
    const theirs = samples[rival][round]
    return higherIsBetter || baseline ? ours / theirs : theirs / ours
  })
  const ratio = median(ratios)
  const met = target && (baseline ? ratio <= target.within : ratio >= target.lead)
  return { ...figures, ratio, range: [Math.min(...ratios), Math.max(...ratios)], met }
}
