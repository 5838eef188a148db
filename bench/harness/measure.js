import { FLOOR, OURS } from '../workloads/rig.js'
import { startChild } from './child.js'
import { saveProfile } from './profile.js'
import { startRedis } from './redis.js'
import { figure, median } from './tools.js'

const ROUND = 400
const ROUNDS = 5
const WARM_UP = 1000

/** Runs a workload on the named servers, which take turns, and returns each one's figure for each round. */
export async function measure (workload, names, { rounds, profile }) {
  rounds = workload.once ? 1 : rounds || workload.rounds || ROUNDS
  const started = []
  const own = (child) => started[started.push(child) - 1]
  const scope = {
    start: (script, core) => own(startChild(script, core)),
    startRedis: async () => own(await startRedis()).port
  }

  try {
    const contenders = new Map()
    for (const name of names) {
      await as(name, 'starting', async () => {
        const contender = await workload.start(scope, name)
        if (!workload.once) await contender.round(name === FLOOR ? WARM_UP : workload.warmUp ?? WARM_UP)
        contenders.set(name, contender)
      })
    }

    const profiled = profile ? contenders.get(OURS)?.server : undefined
    await profiled?.call('startProfile')
    const samples = Object.fromEntries(names.map((name) => [name, []]))
    for (let round = 0; round < rounds; round++) {
      // Back and forth, so that a steady drift in the machine's speed favours nobody.
      for (const name of round % 2 === 0 ? names : names.toReversed()) {
        const sample = await as(name, `round ${round + 1}`, () => contenders.get(name).round(ROUND))
        samples[name].push(Number(sample.toPrecision(5)))
      }
      print(`round ${round + 1}: ${names.map((name) => `${name} ${figure(samples[name][round])}`).join(', ')}`)
    }
    if (profiled) saveProfile(`${workload.name}.cpuprofile`, await profiled.call('stopProfile'))

    const unsaturated = names.filter((name) => contenders.get(name).busy && median(contenders.get(name).busy) < 0.9)
    return { samples, unsaturated }
  } finally {
    await Promise.all(started.map((child) => child.stop()))
  }
}

const CLEAR = process.stderr.isTTY ? '\r\x1b[K' : ''
const print = (line) => console.error(`${CLEAR}  ${line}`)

async function as (name, doing, task) {
  if (CLEAR) process.stderr.write(`${CLEAR}  ${doing}: ${name}`)
  try {
    return await task()
  } catch (cause) {
    throw new Error(`${name}, ${doing}: ${cause.message}`, { cause })
  }
}
