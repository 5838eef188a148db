// Which calls of `invalidate` run a live query again.
import { dependsOn } from 'fastify-graphql-deliver'
import { buildSchema } from 'graphql'
import t from 'tap'
import { HOT } from '../execution/support.js'
import { range } from '../support/range.js'
import { modes, startService } from './support.js'

const sdl = `
  interface Node { id: ID }
  type Task implements Node { id: ID  title: String  assignee: User }
  type User implements Node { id: ID  name: String }
  type Tag { name: String }
  union Hit = Task | Tag
  type TaskEdge { cursor: String  node: Task }
  type PageInfo { hasNextPage: Boolean }
  type TaskConnection { edges: [TaskEdge!]!  pageInfo: PageInfo  totalCount: Int }
  type Query {
    task: Task  tasks: [Task]  grid: [[Task!]!]  node: Node  hits: [Hit!]  page: TaskConnection  count: Int
  }`

const task = (id, rest) => ({ __typename: 'Task', id, title: 'Wash', ...rest })
const TASKS = { type: 'Task' }
const taskNo = (id) => ({ type: 'Task', id })

/** Watches one query over the root object `query`. `reruns(what)` tells whether invalidating that runs it again. */
async function watching (t, selection, query, options) {
  let runs = 0
  const middleware = [(_operation, next) => ++runs && next()]
  const app = startService(t, { schema: sdl, query, middleware, ...options })
  const watcher = await app.watch(`query @live ${selection}`)
  if (watcher.results.length !== 1 || watcher.results[0].errors) throw new Error(JSON.stringify(watcher.results))
  async function reruns (what) {
    const before = runs
    await app.invalidate(what)
    return runs > before
  }
  return { ...app, watcher, reruns, runs: () => runs }
}

for (const [mode, live] of Object.entries(modes)) {
  t.test(mode, async (t) => {
    const watch = (t, selection, query, options) => watching(t, selection, query, { live, ...options })

    t.test('a query depends on each object that it resolved, though it selects no id', async (t) => {
      const query = { task: task(7, { assignee: { id: 'ann' } }) }
      const { reruns } = await watch(t, '{ task { assignee { name } } }', query)
      t.ok(await reruns(taskNo(7)), 'the object')
      t.ok(await reruns(taskNo('7')), 'its id as a string')
      t.ok(await reruns({ type: 'User', id: 'ann' }), 'an object below it')
      t.notOk(await reruns(taskNo(8)), 'not another of its type')
      t.notOk(await reruns({ type: 'User', id: 7 }), 'not its id under another type')
      t.notOk(await reruns({ type: 'Tag' }), 'not a type that no field gave')
    })

    t.test('objects in nested lists and behind promises count', async (t) => {
      const grid = async () => [[task(1)], [Promise.resolve(task(2))]]
      const { reruns } = await watch(t, '{ grid { title } }', { grid })
      t.ok(await reruns(taskNo(1)))
      t.ok(await reruns(taskNo(2)))
    })

    t.test('an object of which only __typename is selected counts', async (t) => {
      const { reruns } = await watch(t, '{ task { __typename } }', { task: task(1) })
      t.ok(await reruns(taskNo(1)))
    })

    t.test('dependencies are still noted once the query has run often enough to be compiled', async (t) => {
      let id = 0
      const { reruns, service } = await watch(t, '{ tasks { title } }', { tasks: () => [task(++id)] })
      for (let run = 0; run < HOT; run++) await service.resolve({ query: 'query @live { tasks { title } }' })
      await reruns(TASKS)
      for (let run = 0; run < HOT; run++) if (!await reruns(taskNo(id))) return t.fail(`run ${run} noted nothing`)
      t.notOk(await reruns(taskNo(1)))
    })

    t.test('only the last run counts', async (t) => {
      const query = { task: task(1) }
      const { reruns } = await watch(t, '{ task { title } }', query)
      query.task = task(2)
      await reruns(TASKS)
      t.notOk(await reruns(taskNo(1)), 'the earlier object is forgotten')
      t.ok(await reruns(taskNo(2)), 'the later one is noted, though the result was the same')
    })

    t.test('an object with no readable id counts as every object of its type', async (t) => {
      const { reruns } = await watch(t, '{ task { title } }', { task: task(undefined) })
      t.ok(await reruns(taskNo(99)))
      t.notOk(await reruns({ type: 'User', id: 99 }))
    })

    t.test('a field depends on its type, whatever it gave', async (t) => {
      const page = { edges: [], totalCount: 0, pageInfo: { hasNextPage: false } }
      const cases = {
        null: ['{ task { title } }', {}],
        'an empty list': ['{ tasks { title } }', { tasks: [] }],
        'a null interface': ['{ node { id } }', {}],
        'an empty list of a union': ['{ hits { __typename } }', { hits: [] }],
        'a connection with no edges': ['{ page { edges { node { title } } } }', { page }],
        'a connection of which only the count is selected': ['{ page { totalCount } }', { page }]
      }
      for (const [name, [selection, query]] of Object.entries(cases)) {
        t.test(name, async (t) => {
          const { reruns } = await watch(t, selection, query)
          t.ok(await reruns(TASKS), 'the type runs it again')
          t.notOk(await reruns(taskNo(1)), 'an object that it did not resolve does not')
        })
      }
    })

    t.test('a field that did not run is no dependency', async (t) => {
      const { reruns } = await watch(t, '{ task { assignee { name } } hits @skip(if: true) { __typename } }', {})
      t.notOk(await reruns({ type: 'User' }), 'below a null')
      t.notOk(await reruns({ type: 'Tag' }), 'under @skip')
    })

    t.test('an interface or a union stands for its object types', async (t) => {
      const { reruns } = await watch(t, '{ task { title } }', { task: task(7) })
      t.ok(await reruns({ type: 'Node', id: 7 }))
      t.ok(await reruns({ type: 'Hit' }))
      t.notOk(await reruns({ type: 'Node', id: 8 }))
    })

    t.test('an object behind an interface is noted under its own type', async (t) => {
      const { reruns } = await watch(t, '{ node { id } }', { node: task(7) })
      t.ok(await reruns(taskNo(7)))
      t.notOk(await reruns({ type: 'User', id: 7 }))
    })

    t.test('a list of invalidations costs one run', async (t) => {
      const { reruns, runs } = await watch(t, '{ tasks { title } }', { tasks: [task(1), task(2)] })
      await reruns([{ key: 'other' }, taskNo(1), taskNo(2), TASKS])
      t.equal(runs(), 2)
      t.notOk(await reruns([]), 'and an empty list none')
    })

    t.test('idOf names an object, and its answer compares as an ID does', async (t) => {
      const objectId = (hex) => ({ toJSON: () => hex })
      const idOf = (object, typeName) => object[`${typeName}Key`]
      const tasks = [task(1, { TaskKey: objectId('a1') }), task(2, { TaskKey: 20n })]
      const { reruns } = await watch(t, '{ tasks { title } }', { tasks }, { live: { ...live, idOf } })
      t.ok(await reruns(taskNo('a1')))
      t.ok(await reruns(taskNo(objectId('a1'))))
      t.ok(await reruns(taskNo(20)))
      t.notOk(await reruns(taskNo(1)), 'the member "id" means nothing then')
    })

    t.test('an idOf that throws leaves the result whole, and the object without an id', async (t) => {
      const idOf = (object) => object.meta.id
      const { reruns } = await watch(t, '{ task { title } }', { task: task(1) }, { live: { ...live, idOf } })
      t.ok(await reruns(taskNo(99)))
    })

    t.test('dependsOn', async (t) => {
      const count = (handle) => {
        dependsOn(handle, 'inbox:1', 'inbox:2')
        return 0
      }
      const withResolver = (resolve) => {
        const schema = buildSchema(sdl)
        schema.getQueryType().getFields().count.resolve = (_parent, _args, _context, info) => resolve(info)
        return { schema }
      }
      const ways = {
        'with info': withResolver(count),
        'with a copy of info': withResolver((info) => count({ ...info })),
        'with info, after an await': withResolver((info) => new Promise(setImmediate).then(() => count(info))),
        'with FieldParams': { resolvers: { Query: { count: (_parent, _args, params) => count(params) } } },
        'in a method of the root object': { query: { count: (_args, params) => count(params) } }
      }
      for (const [name, options] of Object.entries(ways)) {
        t.test(name, async (t) => {
          const { reruns, service } = await watch(t, '{ count }', {}, options)
          t.ok(await reruns({ key: 'inbox:1' }), 'the first key')
          t.ok(await reruns({ key: 'inbox:2' }), 'the second key')
          t.notOk(await reruns({ key: 'inbox:3' }), 'no other key')
          t.same(await service.resolve({ query: '{ count }' }), { data: { count: 0 } }, 'a plain query is unaffected')
        })
      }
    })

    t.test('a key is never taken for a type or an object', async (t) => {
      const { reruns } = await watch(t, '{ task { title } }', { task: task(7) })
      t.notOk(await reruns(['Task', 'Task:7', 'Task 7', '7', ''].map((key) => ({ key }))))
    })

    t.test('two runs of one document that overlap keep their keys apart', async (t) => {
      const seen = []
      const count = async (_args, params) => {
        await new Promise(setImmediate)
        dependsOn(params, params.state.user)
        return seen.push(params.state.user)
      }
      const { open, settle, invalidate } = startService(t, { schema: sdl, query: { count }, live })
      for (const user of ['ann', 'bob']) open('query @live { count }', { state: { user } })
      await settle()
      seen.length = 0
      await invalidate({ key: 'bob' })
      t.strictSame(seen, ['bob'])
    })

    t.test('past some thousands of objects, a query depends on the whole type', async (t) => {
      const { reruns } = await watch(t, '{ tasks { title } }', { tasks: range(20_000).map((id) => task(id)) })
      t.ok(await reruns(taskNo(19_999)), 'its last object')
      t.ok(await reruns(taskNo(-1)), 'an object that it never saw')
      t.notOk(await reruns({ type: 'User', id: 1 }), 'no other type')
    })

    t.test('past some thousands of keys, a query depends on every key', async (t) => {
      const count = (_args, params) => range(20_000).forEach((n) => dependsOn(params, `key ${n}`))
      const { reruns } = await watch(t, '{ count }', { count })
      t.ok(await reruns({ key: 'unheard of' }))
      t.notOk(await reruns(TASKS), 'and on no type')
    })
  })
}
