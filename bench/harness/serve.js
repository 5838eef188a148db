import { Session } from 'node:inspector/promises'
import { liveHeap } from './tools.js'

let session

const measuring = {
  heap: liveHeap,

  /** The most resident memory so far, in bytes. */
  peakMemory: () => process.resourceUsage().maxRSS * 1024,

  /** Microseconds on all of this process's threads, the kernel's share included. */
  cpu () {
    const { user, system } = process.cpuUsage()
    return user + system
  },

  async startProfile () {
    session = new Session()
    session.connect()
    await session.post('Profiler.enable')
    await session.post('Profiler.setSamplingInterval', { interval: 250 })
    await session.post('Profiler.start')
  },

  stopProfile: async () => (await session.post('Profiler.stop')).profile
}

/** The child's side of `startChild`. */
export function serve (own) {
  const methods = { ...measuring, ...own }
  process.on('disconnect', () => process.exit())
  process.on('message', async ({ id, method, argument }) => {
    try {
      process.send({ id, value: await methods[method](argument) })
    } catch (error) {
      process.send({ id, error: error.stack ?? String(error) })
    }
  })
}
