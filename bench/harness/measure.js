import { startChild } from './child.js'
import { FLOOR, OTHER_BUILD, OURS } from './contenders.js'
import { saveProfile } from './profile.js'
import { figure, median } from './tools.js'

const ROUND = 400
const ROUNDS = 15
const WARM_UP = 2000

/**
 * Runs a workload on the named contenders, which take turns. In the result, `samples[measure][name]` has a figure for
 * each round, and `unsaturated` names the servers that the load could not keep busy.
 */
export async function measure (workload, names, { rounds, profile, small, otherDist }) {
  rounds = workload.once ? 1 : rounds || workload.rounds || ROUNDS
  const running = []
  const shared = {}
  const contenders = new Map()
  const samples = Object.fromEntries(Object.keys(workload.measures).map((key) => [key, {}]))

  // What a workload starts a contender with. `own` stops a process at the end, and `shared` is one object for all.
  function scopeOf (name) {
    const isOtherBuild = name === OTHER_BUILD
    const own = (child) => running[running.push(child) - 1]
    return {
      own,
      shared,
      start: (script, core, options) => own(startChild(script, core, { ...options, dist: isOtherBuild && otherDist })),
      sized: (count) => small ? Math.ceil(count / 20) : count
    }
  }

  // An older build may lack what a workload needs, or run out of memory. That is a finding, and the others go on.
  async function attempt (name, doing, task) {
    if (CLEAR) process.stderr.write(`${CLEAR}  ${doing}: ${name}`)
    try {
      await task()
    } catch (cause) {
      if (name !== OTHER_BUILD) throw new Error(`${name}, ${doing}: ${cause.message}`, { cause })
      print(`${name} is left out, ${doing}: ${cause.message}`)
      contenders.delete(name)
      for (const byName of Object.values(samples)) delete byName[name]
    }
  }

  try {
    for (const name of names) {
      await attempt(name, 'starting', async () => {
        const contender = await workload.start(scopeOf(name), name === OTHER_BUILD ? OURS : name)
        if (!workload.once) await warmUp(contender, name === FLOOR || small ? WARM_UP : workload.warmUp ?? WARM_UP)
        contenders.set(name, contender)
      })
    }

    // A server that sat idle while the others started has shrunk its heap, and its next round is slow.
    for (const [name, { round }] of workload.once ? [] : contenders) await attempt(name, 'waking', () => round(ROUND))

    const profiled = profile ? contenders.get(OURS)?.server : undefined
    await profiled?.call('startProfile')
    for (let round = 0; round < rounds; round++) {
      // Back and forth, so that a steady drift in the machine's speed favours nobody.
      for (const name of round % 2 === 0 ? [...contenders.keys()] : [...contenders.keys()].reverse()) {
        await attempt(name, `round ${round + 1}`, async () => {
          const figures = await contenders.get(name).round(ROUND)
          for (const key in samples) (samples[key][name] ??= []).push(Number(figures[key].toPrecision(6)))
        })
      }
      const figuresOf = (name) => Object.values(samples).map((byName) => figure(byName[name][round])).join(' / ')
      print(`round ${round + 1}: ${[...contenders.keys()].map((name) => `${name} ${figuresOf(name)}`).join(', ')}`)
    }
    if (profiled) saveProfile(`${workload.name}.cpuprofile`, await profiled.call('stopProfile'))

    const unsaturated = [...contenders].filter(([, { busy }]) => busy && median(busy) < 0.9).map(([name]) => name)
    return { samples, unsaturated }
  } finally {
    // Last started, first stopped: a server whose database went first would log errors.
    for (const child of running.toReversed()) await child.stop()
  }
}

async function warmUp ({ server, round, busy }, milliseconds) {
  const start = await server.call('cpu')
  await round(milliseconds)
  // A server that the load should keep busy may have had less of its core, if the machine has other work.
  while (busy && await server.call('cpu') - start < milliseconds * 900) await round(ROUND)
}

const CLEAR = process.stderr.isTTY ? '\r\x1b[K' : ''
const print = (line) => console.error(`${CLEAR}  ${line}`)
