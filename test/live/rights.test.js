import { GraphQLError } from 'graphql'
import t from 'tap'
import { startCell } from './cell.js'
import { lossyBroker, modes, VALUE } from './support.js'

const to = (audience) => ({ filter: { audience } })
const asAnn = () => ({ state: { user: { name: 'ann' } } })
const audiences = ({ user }) => user?.name
const expiresAt = ({ user }) => user?.expires
const signIn = (user) => ({ state }) => { state.user = { name: 'ann', ...user } }

for (const [mode, live] of Object.entries(modes)) {
  t.test(mode, async (t) => {
    const start = (t, options) => startCell(t, { live, audiences, expiresAt, ...options })

    t.test('complete() drops an unfinished run', async (t) => {
      const { service, cell, watch, write, settle } = start(t)
      const ann = await watch(VALUE, asAnn())
      const release = cell.hold()
      await write(1)
      await service.complete(to('ann'))
      release()
      await settle()
      t.has(ann, { values: { length: 1 }, reasons: ['complete'] })
    })

    t.test('complete() drops a waiting run', async (t) => {
      const { service, cell, watch, write, settle } = start(t)
      await watch(VALUE, asAnn())
      await write(1)
      await write(2)
      await service.complete(to('ann'))
      await settle()
      t.equal(cell.runs.length, 2)
    })

    t.test('complete() spares a query that is asked afterwards', async (t) => {
      const { service, watch } = start(t)
      await service.complete(to('ann'))
      t.strictSame((await watch(VALUE, asAnn())).values, [0])
    })

    t.test('credentials that the first run finds expired get no result', async (t) => {
      const { cell, watch } = start(t)
      cell.check = signIn({ expires: Date.now() - 1 })
      const { values, reasons } = await watch(VALUE, { state: {} })
      t.strictSame({ values, reasons }, { values: [], reasons: ['expired'] })
    })

    t.test('a user who is signed in only by the retry of a failed first run', async (t) => {
      async function afterRetry (t, user, meanwhile) {
        const app = start(t)
        app.cell.check = () => { throw new Error('The accounts are out of reach') }
        const watcher = await app.watch(VALUE, { state: {} })
        app.cell.check = signIn(user)
        await meanwhile?.(app.service)
        await app.advance(2000)
        return { ...app, ...watcher }
      }

      t.test('is ended by complete()', async (t) => {
        const { service, reasons } = await afterRetry(t)
        await service.complete(to('ann'))
        t.strictSame(reasons, ['complete'])
      })

      t.test('is ended by a complete() from before the retry, and gets no data', async (t) => {
        const { values } = await afterRetry(t, {}, (service) => service.complete(to('ann')))
        t.strictSame(values, ['The accounts are out of reach'])
      })

      t.test('is ended by expiry', async (t) => {
        t.strictSame((await afterRetry(t, { expires: Date.now() - 1 })).reasons, ['expired'])
      })
    })

    t.test('after a gap, onOperation can refuse the query before it runs again', async (t) => {
      const broker = lossyBroker()
      let isBanned = false
      const onOperation = async () => { if (isBanned) throw new GraphQLError('Banned') }
      const { service, cell, watch, write, settle } = start(t, { broker, onOperation })
      const { values } = await watch()
      broker.cut()
      isBanned = true
      await write(1)
      broker.heal()
      await settle()
      t.strictSame(values, [0, 'Banned'])
      t.equal(cell.runs.length, 1)
      t.equal(service.count(), 0)
    })

    t.test('a gap in which nothing changed sends nothing', async (t) => {
      const broker = lossyBroker()
      const { cell, watch, settle } = start(t, { broker })
      const { values } = await watch()
      broker.cut()
      broker.heal()
      await settle()
      t.equal(cell.runs.length, 2)
      t.strictSame(values, [0])
    })
  })
}
