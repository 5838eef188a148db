// When a live query runs, and which of its results are sent.
import { GraphQLError } from 'graphql'
import t from 'tap'
import { range } from '../support/range.js'
import { startCell } from './cell.js'
import { lossyBroker, modes, VALUE } from './support.js'

const CELL = 'query @live { cell { value } }'
const pausesBetween = (runs) => runs.slice(1).map(({ at }, index) => at - runs[index].at)
const outOfOrder = () => { throw new Error('Out of order') }

for (const [mode, live] of Object.entries(modes)) {
  const start = (t, settings, options) => startCell(t, { live: { ...live, ...settings }, ...options })

  t.test(`no change is lost, ${mode}`, async (t) => {
    t.test('during the first run, before the query has met the object', async (t) => {
      const { cell, watch, write, settle } = start(t)
      const release = cell.hold()
      const { values } = await watch(CELL)
      await write(1)
      release()
      await settle()
      t.strictSame(values.at(-1), { value: 1 })
    })

    t.test('during a later run', async (t) => {
      const { cell, watch, write, settle } = start(t)
      const { values } = await watch()
      const release = cell.hold()
      await write(1)
      await write(2)
      await settle()
      t.equal(cell.runs.length, 2, 'runs do not overlap')
      release()
      await settle()
      t.strictSame(values, [0, 1, 2], 'and the overtaken result is sent too, so that steady changes starve nobody')
    })

    t.test('during a run, behind thousands of other invalidations', async (t) => {
      const { service, cell, watch, write, settle } = start(t)
      const release = cell.hold()
      const { values } = await watch(CELL)
      await write(1)
      for (const id of range(2, 20_000)) service.invalidate({ type: 'Cell', id })
      release()
      await settle()
      t.strictSame(values.at(-1), { value: 1 })
    })

    t.test('in a gap of the broker', async (t) => {
      const broker = lossyBroker()
      const { watch, write, settle } = start(t, {}, { broker })
      const { results } = await watch()
      broker.cut()
      await write(1)
      broker.heal()
      await settle()
      t.strictSame(results, [{ data: { value: 0 } }, { data: { value: 1 } }])
    })

    t.test('in a gap of the broker during the first run', async (t) => {
      const broker = lossyBroker()
      const { cell, watch, write, settle } = start(t, {}, { broker })
      const release = cell.hold()
      const { values } = await watch()
      broker.cut()
      await write(1)
      broker.heal()
      release()
      await settle()
      t.equal(values.at(-1), 1)
    })
  })

  t.test(`pace, ${mode}`, async (t) => {
    t.test('a result that equals the last is not sent', async (t) => {
      const { cell, watch, write, settle } = start(t)
      const { values } = await watch()
      for (const value of [0, 1, 1, 0]) await write(value).then(settle)
      t.equal(cell.runs.length, 5)
      t.strictSame(values, [0, 1, 0])
    })

    t.test('a change to something else during a run costs no further run', async (t) => {
      const { cell, watch, invalidate, settle } = start(t)
      const release = cell.hold()
      await watch(CELL)
      await invalidate({ type: 'Cell', id: 2 })
      release()
      await settle()
      t.equal(cell.runs.length, 1)
    })

    for (const [settings, interval] of [[{}, 100], [{ interval: 2000 }, 2000]]) {
      t.test(`the first change runs at once, and the next ones together after ${interval} ms`, async (t) => {
        const { watch, write, advance } = start(t, settings)
        const { values } = await watch()
        await advance(interval)
        for (const value of [1, 2, 3]) await write(value)
        await advance(interval - 1)
        t.strictSame(values, [0, 1])
        await advance(interval / 2)
        t.strictSame(values, [0, 1, 3])
      })
    }

    t.test('steady changes give steady results, never closer than the interval', async (t) => {
      const { cell, watch, write, advance } = start(t)
      const { values } = await watch()
      for (const value of range(1, 100)) await write(value).then(() => advance(10))
      t.ok(values.length >= 8, `${values.length} results in a second`)
      t.ok(Math.min(...pausesBetween(cell.runs)) >= 100)
    })

    t.test('without poll, a quiet query never runs again', async (t) => {
      const { cell, watch, advance } = start(t)
      await watch()
      await advance(3_600_000)
      t.equal(cell.runs.length, 1)
    })

    t.test('poll finds changes that nobody announced', async (t) => {
      const { cell, watch, advance } = start(t, { poll: 1000 })
      const { values } = await watch()
      for (const value of [1, 1, 2]) {
        cell.value = value
        await advance(1000)
      }
      t.strictSame(values, [0, 1, 2])
    })

    t.test('poll counts from the last run', async (t) => {
      const { cell, watch, write, advance } = start(t, { poll: 1000 })
      await watch()
      await advance(500)
      await write(1)
      await advance(999)
      t.equal(cell.runs.length, 2)
      await advance(250)
      t.equal(cell.runs.length, 3)
    })

    t.test('poll keeps to the interval', async (t) => {
      const { cell, watch, advance } = start(t, { poll: 10, interval: 500 })
      await watch()
      await advance(2000)
      t.ok(cell.runs.length >= 3)
      t.ok(Math.min(...pausesBetween(cell.runs)) >= 500)
    })
  })

  t.test(`a failure heals, ${mode}`, async (t) => {
    t.test('a run with errors keeps the earlier dependencies', async (t) => {
      const { cell, watch, write, invalidate, settle } = start(t)
      const { values } = await watch(CELL)
      cell.check = () => { throw new GraphQLError('Not for you') }
      await write(1).then(settle)
      await write(2).then(settle)
      cell.check = undefined
      await invalidate({ type: 'Cell', id: 1 })
      t.strictSame(values, [{ value: 0 }, 'Not for you', { value: 2 }])
    })

    t.test('an error that is meant for the client is not tried again', async (t) => {
      const { cell, watch, advance } = start(t)
      cell.check = () => { throw new GraphQLError('Not for you') }
      await watch()
      await advance(300_000)
      t.equal(cell.runs.length, 1)
    })

    t.test('an unexpected error is tried again after a second, doubling to a minute', async (t) => {
      const { cell, watch, write, advance } = start(t)
      cell.check = outOfOrder
      const { values } = await watch()
      await advance(400_000)
      const pauses = pausesBetween(cell.runs)
      for (const [index, seconds] of [1, 2, 4, 8, 16, 32, 60, 60].entries()) {
        t.ok(Math.abs(pauses[index] / 1000 - seconds) <= seconds / 2, `${pauses[index]} ms is about ${seconds} s`)
      }
      t.ok(new Set(pauses.slice(6)).size > 1, 'with jitter')

      cell.check = undefined
      await advance(90_000)
      t.strictSame(values, ['Out of order', 0], 'the client hears of the error once, and then of the value')

      cell.runs.length = 0
      await advance(300_000)
      t.equal(cell.runs.length, 0, 'success ends the retries')
      cell.check = outOfOrder
      await write(1)
      await advance(1500)
      t.equal(cell.runs.length, 2, 'and the next failure starts at a second again')
    })

    t.test('a client that leaves is not tried again', async (t) => {
      const { service, cell, watch, advance } = start(t)
      cell.check = outOfOrder
      await service.unsubscribe({ key: await (await watch()).key })
      await advance(10_000)
      t.equal(cell.runs.length, 1)
    })

    t.test('a run that takes 30 seconds is aborted, fails, and is tried again', async (t) => {
      const { cell, watch, write, advance, settle } = start(t)
      const { results, values } = await watch()
      const release = cell.hold()
      await write(1)
      await advance(29_999)
      t.notOk(cell.runs[1].signal.aborted)
      await advance(1)
      t.ok(cell.runs[1].signal.aborted)
      t.match(results[1], { errors: [{ message: /30/ }] })

      Object.assign(cell, { gate: undefined, value: 2 })
      await advance(1500)
      release()
      await settle()
      t.strictSame(values.slice(2), [2], 'the aborted run\'s late result is dropped')
    })

    t.test('a first run that hangs heals too', async (t) => {
      const { cell, watch, advance } = start(t)
      cell.hold()
      const { values } = await watch()
      cell.gate = undefined
      await advance(32_000)
      t.equal(values.at(-1), 0)
    })

    const failing = {
      eventState: (fail) => ({ eventState: () => fail() ?? {} }),
      middleware: (fail) => ({ middleware: [(_operation, next) => fail() ?? next()] })
    }
    for (const [name, optionsWith] of Object.entries(failing)) {
      t.test(`a throw in ${name} is tried again`, async (t) => {
        let isBroken = false
        const { watch, write, advance } = start(t, {}, optionsWith(() => isBroken ? outOfOrder() : undefined))
        const { values } = await watch()
        isBroken = true
        await write(1)
        isBroken = false
        await advance(1500)
        t.strictSame(values, [0, 'Out of order', 1])
      })
    }

    t.test('a run that middleware answers without next is tried again, and the log warns once', async (t) => {
      let cached = { data: { value: -1 } }
      const { watch, advance, logs } = start(t, {}, { middleware: [(_operation, next) => cached ?? next()] })
      const { values } = await watch(VALUE)
      await advance(2000)
      cached = undefined
      await advance(5000)
      t.strictSame(values, [-1, 0])
      t.match(logs.warn, { length: 1, 0: /middleware/i })
    })
  })
}
