import { OTHER_BUILD, OURS, peerNames } from './contenders.js'
import { median } from './tools.js'

/**
 * The figures of one measure, from its samples by contender. `rival` is the workload's baseline, or else the peer with
 * the best median. `lead` is how many times better this server is than a peer, or how many times its baseline it
 * takes. `change` is how many times better it is than the other build.
 */
export function compare ({ higherIsBetter, target, noRatio, summarise = median }, baseline, samples) {
  const values = new Map(Object.entries(samples).map(([name, rounds]) => [name, summarise(rounds)]))
  const [bestPeer] = [...values.keys()]
    .filter((name) => name in peerNames)
    .sort((a, b) => (values.get(a) - values.get(b)) * (higherIsBetter ? -1 : 1))
  const rival = values.has(baseline) ? baseline : bestPeer
  const figures = { values, rival, rounds: Object.values(samples)[0].length }
  if (!values.has(OURS)) return figures

  // The median of each round's own ratio, which a slow spell of the machine moves less than a ratio of medians.
  function ratioTo (name, oursOnTop) {
    if (noRatio || !values.has(name)) return undefined
    const ratios = samples[OURS].map((ours, round) => (ours / samples[name][round]) ** (oursOnTop ? 1 : -1))
    return { ratio: median(ratios), range: [Math.min(...ratios), Math.max(...ratios)] }
  }
  const lead = ratioTo(rival, higherIsBetter || baseline)
  const change = ratioTo(OTHER_BUILD, higherIsBetter)
  return { ...figures, lead, change, met: target && meets(target, values.get(OURS), lead) }
}

function meets (target, value, lead) {
  if ('atMost' in target) return value <= target.atMost
  if ('atLeast' in target) return value >= target.atLeast
  return lead && (target.within ? lead.ratio <= target.within : lead.ratio >= target.lead)
}
