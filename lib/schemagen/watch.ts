import { existsSync, realpathSync, watch as watchFolder, type FSWatcher } from 'node:fs'
import { dirname, resolve } from 'node:path'
import { explain } from './errors.js'
import { readSources, type SchemaFile } from './sources.js'

/** Long enough for an editor to finish one save. */
const SETTLE_MS = 50

/** Calls `run` now, and whenever the schema's text changes. A failure is printed, and the watch goes on. */
export function watch (inputs: string[], run: (sources: SchemaFile[]) => void): void {
  let watchers: FSWatcher[] = []
  let timer: NodeJS.Timeout | undefined
  let lastSeen: string | undefined

  const schedule = (): void => { timer ??= setTimeout(look, SETTLE_MS) }

  // Folders, not files: editors save by replacing a file, which ends a watch on the file itself.
  const add = (folder: string): void => { watchers.push(watchFolder(folder, schedule).on('error', schedule)) }

  // Most events are for other files, the output among them.
  const isNews = (seen: string): boolean => {
    const changed = seen !== lastSeen
    lastSeen = seen
    return changed
  }

  function read (): SchemaFile[] | undefined {
    const previous = watchers
    watchers = []
    try {
      for (const folder of new Set(inputs.map(nearestFolder))) add(folder)
      const sources = readSources(inputs, add)
      for (const folder of new Set(sources.map(({ path }) => dirname(realpathSync(path))))) add(folder)
      return sources
    } catch (error) {
      if (isNews(explain(error))) console.error(explain(error))
    } finally {
      for (const watcher of previous) watcher.close()
    }
  }

  function look (): void {
    timer = undefined
    const sources = read()
    try {
      if (sources && isNews(JSON.stringify(sources))) run(sources)
    } catch (error) {
      console.error(explain(error))
    }
  }

  // A watch never succeeds by ending: it ends by itself only when the system lets it watch nothing.
  process.exitCode = 1
  look()
  if (watchers.length > 0) console.log('Watching for changes.')
}

/** The closest folder above `path` that exists, where its return will show if it has gone. */
function nearestFolder (path: string): string {
  const parent = dirname(resolve(path))
  return existsSync(parent) || parent === resolve(path) ? parent : nearestFolder(parent)
}
