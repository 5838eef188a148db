import { startChild } from './harness/child.js'
import { conclude } from './harness/page.js'
import { megabytes, readFlags } from './harness/tools.js'

const flags = readFlags(`node bench/heap.js [--write]

Shows that the heap stays flat under work that should leave nothing behind. It is measured in process, after full
collections, beside 100 subscribers that stay.

  --write  Put the figures in docs/reference/benchmark-method.md.`, { write: false })

const FLAT = 500_000

// Where a bounded cache or history fills first, it is the second half that must be flat.
const cases = [
  { title: 'A million events that match nobody', method: 'miss', count: 1_000_000 },
  { title: 'The same with `history: true`', method: 'miss', count: 1_000_000, history: true, fills: true },
  {
    title: '100,000 subscriptions opened and closed, each with its own variables and audience',
    method: 'churn',
    count: 100_000
  },
  { title: 'The same, 50,000 open at once', method: 'churn', count: 100_000, atOnce: 50_000 },
  { title: 'The same, each with a document of its own', method: 'churn', count: 100_000, literal: true, fills: true }
]

const rows = []
for (const { title, method, count, history, fills, atOnce, literal } of cases) {
  console.error(title)
  const service = startChild('servers/leftovers.js', 'server')
  const heaps = []
  await service.call('start', { history })
  // The first step is a warm-up: compiled code is on the heap too.
  for (const step of [10_000, count / 2, count / 2]) {
    await service.call(method, { count: step, atOnce, literal })
    heaps.push(await service.call('heap'))
  }
  await service.call('checkBystanders')
  await service.stop()
  rows.push({
    cells: [title, ...heaps.map(megabytes)],
    target: `grows under ${megabytes(FLAT)} from ${fills ? 'halfway' : 'the start'}`,
    met: heaps[2] - heaps[fills ? 1 : 0] <= FLAT
  })
}

conclude('heap', [{ head: ['Work', 'Heap before', 'Halfway', 'After'], rows }], flags)
