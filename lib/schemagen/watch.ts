import { existsSync, realpathSync, watch as watchFolder, type FSWatcher } from 'node:fs'
import { dirname, resolve } from 'node:path'
import { describeError } from './input/errors.js'
import { readSources, type SchemaFile } from './input/sources.js'

/** Long enough for an editor to finish one save. */
const DEBOUNCE_MS = 50

/** Calls `run` now, and whenever the schema's text changes. A failure is printed, and the watch goes on. */
export function watch (inputs: string[], run: (sources: SchemaFile[]) => void): void {
  let watchers: FSWatcher[] = []
  let timer: NodeJS.Timeout | undefined
  let lastSeen: string | undefined

  const schedule = (): void => { timer ??= setTimeout(refresh, DEBOUNCE_MS) }

  // Watch folders, because editors save by replacing a file, which ends a watcher of that file.
  const addWatcher = (folder: string): void => { watchers.push(watchFolder(folder, schedule).on('error', schedule)) }

  // Most events are about other files, such as the output. So act only if the schema's text, or the error from reading
  // it, differs from the last one.
  const hasChanged = (seen: string): boolean => {
    const changed = seen !== lastSeen
    lastSeen = seen
    return changed
  }

  function readAndWatch (): SchemaFile[] | undefined {
    const previous = watchers
    watchers = []
    try {
      for (const folder of new Set(inputs.map(nearestFolder))) addWatcher(folder)
      const sources = readSources(inputs, addWatcher)
      for (const folder of new Set(sources.map(({ path }) => dirname(realpathSync(path))))) addWatcher(folder)
      return sources
    } catch (error) {
      if (hasChanged(describeError(error))) console.error(describeError(error))
    } finally {
      for (const watcher of previous) watcher.close()
    }
  }

  function refresh (): void {
    timer = undefined
    const sources = readAndWatch()
    try {
      if (sources && hasChanged(JSON.stringify(sources))) run(sources)
    } catch (error) {
      console.error(describeError(error))
    }
  }

  // Watchers keep the process alive. So it exits by itself only if none could be made, and that is a failure.
  process.exitCode = 1
  refresh()
  if (watchers.length > 0) console.log('Watching for changes.')
}

/** The closest existing folder above `path`. Watching that folder shows when a deleted `path` is created again. */
function nearestFolder (path: string): string {
  const parent = dirname(resolve(path))
  return existsSync(parent) || parent === resolve(path) ? parent : nearestFolder(parent)
}
