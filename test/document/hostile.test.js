// That each is answered or refused. How quickly is for `bench/hostile.js`.
import t from 'tap'
import { hostile, hostileService, times } from './hostile.js'

for (const [title, [request, expected]] of Object.entries(hostile)) {
  await t.test(title, async (t) => {
    const { data, errors } = await hostileService().resolve(request())
    const [first] = errors ?? []
    if (expected === 'data') t.ok(data && first === undefined, first?.message.slice(0, 200))
    else if (expected instanceof RegExp) t.ok(expected.test(first?.message), first?.message.slice(0, 200))
    else t.strictSame({ ...first?.extensions }, { code: 'LIMIT_EXCEEDED', limit: expected })
  })
}

await t.test('a large document that a Relay-style client sends is served', async (t) => {
  const fields = (n) => `id name manager { id name manager { id } } ${times(11, (m) => `field${n % 20}_${m}: name`)}`
  const query = `{ viewer { ${times(300, (n) => `...F${n}`)} } } `
    + `${times(300, (n) => `fragment F${n} on User { ${fields(n)} }`)}`
  const { data, errors } = await hostileService().resolve({ query })
  t.equal(errors, undefined)
  t.equal(Object.keys(data.viewer).length, 3 + 20 * 11)
})
