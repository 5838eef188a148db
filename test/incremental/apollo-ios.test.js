// Apollo iOS can't run here, so these tests hold what we send to the checks in its source: those of
// MultipartResponseDeferParser, and those of the parser that merges the parts.
import t from 'tap'
import { eventually } from '../support/server.js'
import { openResponse } from '../wire/support.js'
import { serve } from './app.js'

const accept = 'multipart/mixed;deferSpec=20220824,application/graphql-response+json,application/json'

function checkParts (t, text) {
  const parts = text.split('\r\n---').slice(1, -1).map((part) => part.trim().split('\r\n\r\n'))
  const [first, ...later] = parts.map(([, json]) => JSON.parse(json))
  t.same([...new Set(parts.map(([head]) => head))], ['content-type: application/json'], 'the type has no parameter')
  t.ok('data' in first && 'hasNext' in first, 'the first part has data and hasNext')
  t.same(later.filter((part) => !Array.isArray(part.incremental) || !('hasNext' in part)), [],
    'each later part has incremental and hasNext')
  t.equal(later.at(-1).hasNext, false, 'the last part says so')
}

await t.test('a heartbeat is a part that Apollo iOS takes', async (t) => {
  const { url, gate } = await serve(t, { sse: { heartbeat: 5 } })
  const query = '{ post { id ... @defer(label: "rest") { slow } } }'
  const response = await openResponse(t, url, { body: { query }, headers: { accept } })
  await eventually(() => response.text.split('"hasNext":true').length > 2)
  gate.resolve()
  checkParts(t, await response.closed)
})

await t.test('a last part with no news is one that Apollo iOS takes', async (t) => {
  const { url, gate, post } = await serve(t)
  post.tags = async function * () {
    yield 'only'
    await gate
  }
  const response = await openResponse(t, url, { body: { query: '{ post { tags @stream } }' }, headers: { accept } })
  await eventually(() => response.text.includes('only'))
  gate.resolve()
  checkParts(t, await response.closed)
})

await t.test('a fragment that fails comes in a part that Apollo iOS takes', async (t) => {
  const { url } = await serve(t)
  const query = '{ post { id ... @defer(label: "rest") { vital } } }'
  checkParts(t, await (await openResponse(t, url, { body: { query }, headers: { accept } })).closed)
})

await t.test('a part that JSON cannot write becomes one that Apollo iOS takes', async (t) => {
  const { url } = await serve(t)
  const query = '{ post { id ... @defer(label: "rest") { big } } }'
  checkParts(t, await (await openResponse(t, url, { body: { query }, headers: { accept } })).closed)
})
