import t from 'tap'
import { browserTest } from '../support/browser.js'
import { serve } from './app.js'

browserTest(t, 'GraphiQL shows the parts as they arrive', async (t, browser) => {
  const { origin, gate } = await serve(t, { graphiql: true }, { fastify: { forceCloseConnections: true } })
  const page = await browser.newPage({ viewport: { width: 1200, height: 700 } })
  page.setDefaultTimeout(90_000)
  await page.goto(`${origin}/graphiql`)
  const query = '{\n  post { id ... @defer { slow } }\n  comments @stream { text }\n}'
  await page
    .locator('.graphiql-query-editor .CodeMirror')
    .evaluate((editor, text) => editor.CodeMirror.setValue(text), query)
  await page.getByRole('button', { name: 'Execute query' }).click()

  const result = page.locator('.result-window')
  async function shownWith (text) {
    await result.getByText(text).waitFor()
    return JSON.parse(await result.locator('.CodeMirror').evaluate((editor) => editor.CodeMirror.getValue()))
  }
  t.same(await shownWith('one'), { data: { post: { id: 'p' }, comments: [{ text: 'one' }] } })
  gate.resolve()
  await result.getByText('late').waitFor()
  const comments = [{ text: 'one' }, { text: 'two' }, { text: 'três' }]
  t.same(await shownWith('três'), { data: { post: { id: 'p', slow: 'late' }, comments } })
})
